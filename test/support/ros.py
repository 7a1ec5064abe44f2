"""Real nodes in processes of their own, and a probe that talks to them over DDS on loopback.

    with Probe() as probe:
        node = probe.start("use_sim_time:=true", config="car")
        probe.play(simulate("car", 20).records())
        assert probe.odometry

Importing this skips the test module where rclpy is absent.
"""

import fcntl
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="")
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
pytest.importorskip("rclpy", reason="ROS 2 is not installed: source it, or install the extra [ros]")

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from robust_estimation.configuration import PRESETS, preset_path
from robust_estimation.navigation.sensors import TOPICS
from robust_estimation.ros.endpoints import passive_subscription, take
from robust_estimation.ros.player import Player, own_node

PATIENCE = 60.0  # s; only a failing test waits this long
START_PATIENCE = 400.0  # s, for a busy machine
BURST = 30  # records
# So that no test starts a compiler, and no result depends on when the machine code takes over.
ON_NUMPY = {"ROBUST_ESTIMATION_NUMBA": "0"}
EPOCH = 1_700_000_000.0  # a start for simulated stamps


@contextmanager
def own_domain():
    """A ROS domain id that no other test on this machine holds."""
    for domain in random.SystemRandom().sample(range(30, 100), 70):
        with open(Path(tempfile.gettempdir(), f"robust_estimation-{os.getuid()}-{domain}.lock"), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    pytest.fail("every ROS domain id is taken")


def interfaces(module):
    """A module of message or service types that the ROS wheels lack, or a skip."""
    return pytest.importorskip(module, reason=f"there is no {module}: `make interfaces` builds it, with g++")


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def positions(odometry):
    """The stamps, and the positions as rows."""
    points = [message.pose.pose.position for message in odometry]
    return np.array([seconds(each) for each in odometry]), np.array([(p.x, p.y, p.z) for p in points])


def matrix(position, rotation):
    result = np.eye(4)
    result[:3, :3] = Rotation.from_quat([rotation.x, rotation.y, rotation.z, rotation.w]).as_matrix()
    result[:3, 3] = position.x, position.y, position.z
    return result


class Process:
    """A child process with its output in a file."""

    def __init__(self, command, folder, env):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115, as it is read after the process has ended
        self.popen = subprocess.Popen(
            command, stdout=self._log, stderr=self._log, stdin=subprocess.DEVNULL, cwd=folder, env=env
        )

    @property
    def log(self):
        return os.pread(self._log.fileno(), 2**24, 0).decode(errors="replace")

    @property
    def alive(self):
        return self.popen.poll() is None

    def stop(self, how=signal.SIGINT):
        """The exit status."""
        self.popen.send_signal(how)
        self.popen.send_signal(signal.SIGCONT)
        try:
            return self.popen.wait(PATIENCE)
        finally:
            self.popen.kill()


class Probe(ExitStack):
    """A node of the test's own, in a domain of its own. It reads its topics only while it waits."""

    def __init__(self, namespace=""):
        super().__init__()
        self.domain = self.enter_context(own_domain())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.node = self.enter_context(own_node("probe", namespace, self.domain))
        self.env = os.environ | {"ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(self.folder)}
        self.processes = []
        self._executor = SingleThreadedExecutor(context=self.node.context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self._inboxes = {}
        self._players = {}
        self._nodes = {}  # the process of each full name, or None if the probe did not start it
        self._echoes = {}  # a client of each, to which it gives an empty answer
        self.odometry = self.listen(Odometry, "odometry/filtered")
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def listen(self, message_type, topic, qos=None):
        """A list that fills with the topic's messages."""
        subscription = passive_subscription(self.node, message_type, topic, qos or QoSProfile(depth=2000))
        return self._inboxes.setdefault(subscription, [])

    def spawn(self, *command, env=None):
        process = Process([str(word) for word in command], self.folder, self.env | (env or {}))
        self.processes.append(process)
        self.callback(process.stop)
        return process

    @staticmethod
    def command(executable, without=()):
        """`without` names packages that the process must do without, as if they were not installed."""
        if without:
            hide = f"import sys, runpy; sys.modules.update(dict.fromkeys({list(without)}))"
            run = f"runpy.run_module('robust_estimation.ros.{executable}', run_name='__main__')"
            return [sys.executable, "-c", f"{hide}; {run}"]
        return [sys.executable, "-m", f"robust_estimation.ros.{executable}"]

    def start(
        self,
        *overrides,
        config=None,
        ros_args=(),
        executable="estimator_node",
        name="estimator",
        without=(),
        env=ON_NUMPY,
    ):
        """Start a node with "name:=value" overrides, and wait for diagnostics under `name`, if given."""
        words = ["--ros-args", *ros_args]
        if config:
            words += ["--params-file", preset_path(config) if config in PRESETS else config]
        for override in overrides:
            words += ["-p", override]
        process = self.spawn(*self.command(executable, without), *words, env=env)
        if name:
            self.diagnostics.clear()
            self.find(name, process)
        return process

    def wait(self, condition, patience=PATIENCE, pause=0.005):
        """The first true value of `condition()`."""
        give_up = time.monotonic() + patience
        while True:
            self.read()
            if value := condition():
                return value
            if time.monotonic() > give_up:
                pytest.fail("\n".join([f"still waiting after {patience} s", *self._evidence()]))
            time.sleep(pause)

    def _evidence(self):
        latest = self.diagnostics[-1].status if self.diagnostics else []
        return [f"{each.name}: {each.message}" for each in latest] + [each.log for each in self.processes]

    def read(self):
        for subscription, inbox in self._inboxes.items():
            inbox.extend(message for message, _ in take(subscription))

    def entry(self, part, name="estimator"):
        """The newest diagnostics of "filter" or a sensor, with `level` and `message`; else {}."""
        return next(self._entries(part, name), {})

    def said(self, part, words, name="estimator"):
        """The first diagnostics with those words, once they come. A warning may have ended since."""
        return self.wait(lambda: [e for e in self._entries(part, name) if words in e["message"]])[-1]

    def _entries(self, part, name):
        for array in reversed(self.diagnostics):
            for status in array.status:
                if status.name == f"{name}: {part}":
                    values = {pair.key: pair.value for pair in status.values}
                    yield values | {"level": ord(status.level), "message": status.message}

    def find(self, name, process=None):
        """Wait until the node of that full name runs. From then on `meet` and `settle` include it."""
        self.wait(lambda: self.entry("filter", name) or (process and not process.alive), START_PATIENCE)
        assert not process or process.alive, process.log
        self._nodes[name] = process
        self.meet()

    def meet(self):
        """Wait until each node knows every publisher, subscription and client that the probe has made.

        Each side learns of a match apart, and what is sent best-effort before both know of it is lost. DDS
        announces endpoints in order, so a node that answers a new client knows all the older ones.
        """
        for name in self._running():
            if name in self._echoes:
                self.node.destroy_client(self._echoes[name])
            self._echoes[name] = self.node.create_client(GetParameters, f"/{name}/get_parameters")
            self._greet(self._echoes[name])

    def _greet(self, client):
        self.wait(client.service_is_ready)
        asked = []

        def answered():  # a request or its reply is dropped until both sides know of the match
            asked.append(client.call_async(GetParameters.Request()))
            self._executor.spin_until_future_complete(asked[-1], timeout_sec=0.25)
            return any(each.done() for each in asked)

        self.wait(answered)

    def settle(self):
        """Wait until each node has dealt with all that was sent to it, and read what it has published."""
        for name in self._running():
            for _ in range(2):  # the first request may be served ahead of messages that wait beside it
                self._answer(self._echoes[name], GetParameters.Request())

    def _running(self):
        """The newest first, since it may publish to the others."""
        return [name for name, process in reversed(self._nodes.items()) if not process or process.alive]

    def _answer(self, client, request):
        future = client.call_async(request)
        self._executor.spin_until_future_complete(future, timeout_sec=PATIENCE)
        assert future.done(), "\n".join([f"{client.srv_name} does not answer", *self._evidence()])
        self.read()
        return future.result()

    def player(self, measurements, reliable=True, clock=True, topics=TOPICS):
        """A Player whose topics for these measurements the nodes have matched."""
        key, known = (reliable, clock, *topics.values()), len(list(self.node.publishers))
        if key not in self._players:
            self._players[key] = Player(self.node, reliable, clock, topics)
        player = self._players[key]
        player.advertise(measurements)
        if self._nodes and len(list(self.node.publishers)) > known:
            self.wait(player.matched)
            latched = [each for each in self.node.publishers if each.topic_name == "/tf_static"]
            self.wait(lambda: all(each.wait_for_all_acked(Duration()) for each in latched))
            self.meet()
        return player

    def play(self, records, reliable=True, each=None, topics=TOPICS, player=None):
        """Play onto nodes with use_sim_time, and return once they have dealt with the last record.

        The records go in bursts that fit every queue, so none is lost, however slow the machine.
        `each(arrival)` is called before each record. A `player` of the test's own must be matched already.
        """
        records = list(records)
        player = player or self.player([measurement for _, measurement in records], reliable, topics=topics)
        for count, (arrival, measurement) in enumerate(records, 1):
            if each:
                each(arrival)
            player.set_clock(arrival)
            player.send(measurement)
            if count % BURST == 0:
                self.settle()
        self.settle()

    def fresh_diagnostics(self, name="estimator"):
        """Wait for diagnostics that were made after all that was sent."""
        self.settle()
        self.diagnostics.clear()
        self.wait(lambda: self.entry("filter", name))

    def call(self, service_type, service, request=None):
        """The response. The request is sent once."""
        client = self.node.create_client(service_type, service)
        try:
            self.wait(client.service_is_ready)
            self.meet()
            return self._answer(client, request or service_type.Request())
        finally:
            self.node.destroy_client(client)

    def set_parameters(self, parameters, name="estimator"):
        """A result for each of a dict's values, or of a list of Parameter messages."""
        if isinstance(parameters, dict):
            parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in parameters.items()]
        return self.call(
            SetParameters, f"/{name}/set_parameters", SetParameters.Request(parameters=parameters)
        ).results

    def get_parameter(self, key, name="estimator"):
        value = self.call(
            GetParameters, f"/{name}/get_parameters", GetParameters.Request(names=[key])
        ).values[0]
        return Parameter.from_parameter_msg(ParameterMessage(name=key, value=value)).value
