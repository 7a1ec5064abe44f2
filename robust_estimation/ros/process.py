"""The life of a node's process: one thread for BLAS, signals, the loop and the exit status.

Nothing here imports NumPy or rclpy before `run` has prepared for them.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING

from robust_estimation.errors import InputError
from robust_estimation.ros.arguments import Source, split_arguments

if TYPE_CHECKING:
    from robust_estimation.ros.filter_node import FilterNode

_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Stop:
    """SIGINT and SIGTERM end the start-up at once, and a running node between two callbacks.

    rclpy's own handlers shut the context down under a running callback, whose `publish` then raises.
    """

    def __init__(self) -> None:
        self.asked = False
        self.running = False
        for number in _STOP_SIGNALS:
            signal.signal(number, self._handle)

    def _handle(self, *_: object) -> None:
        first, self.asked = not self.asked, True
        if first and not self.running:
            os._exit(0)  # there is nothing to save yet, and an import can swallow a SystemExit


def require_ros() -> None:
    """An InputError unless rclpy can be imported."""
    try:
        import rclpy  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"ROS 2 is not available ({error}): source your ROS installation, or install this package "
            "with its extra [ros] in a virtual environment of Python 3.11 or 3.12"
        ) from None


def run(make_node: Callable[[list[Source]], FilterNode]) -> int:
    """Make the node from the command line's parameters, spin it until a signal, and give the exit status."""
    stop = _Stop()
    for name in _THREAD_COUNTS:  # the matrices are small, and BLAS's idle threads spin
        os.environ.setdefault(name, "1")
    gc.disable()  # the start makes a great many objects, and next to no garbage
    try:
        require_ros()
        _serve(make_node, stop)
    except InputError as error:
        print(f"{os.path.basename(sys.argv[0])}: {error}", file=sys.stderr)
        return 2
    finally:
        for number in _STOP_SIGNALS:  # `ros2 launch` repeats the signal that the terminal has sent
            signal.signal(number, signal.SIG_IGN)
    return 0


def _serve(make_node: Callable[[list[Source]], FilterNode], stop: _Stop) -> None:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    arguments, sources = split_arguments(sys.argv)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {' '.join(str(error).split())}") from None
    try:
        node = make_node(sources)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # a full collection over all that has been loaded would stall the output
        gc.enable()
        node.start()
        stop.running = True
        while not stop.asked and rclpy.ok():  # the node's steady timer ends each wait in good time
            try:
                executor.spin_once()
            except Exception:
                node.journal.error("internal", f"internal error; the node goes on:\n{traceback.format_exc()}")
        executor.shutdown()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
