"""Publishers and subscriptions that cost rclpy's executor as little as they can.

The executor rebuilds its wait set in Python twice for each message, at a cost for each entity. So the
default handlers of QoS events are left out, and all subscriptions wait as one entity, the `Mailbox`.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import CallbackGroup, ReentrantCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier
from rclpy.waitable import NumberOfEntities, Waitable

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

from robust_estimation.errors import InputError
from robust_estimation.ros.sender_clock import SenderClock

Receiver = Callable[[Any, int], None]  # given a message, and the system time in ns at which it came

_MOST_SWEEPS = 4  # over all queues in one delivery, so that a flood cannot hold the node there
_MOST_EXACT_SWEEPS = 64


def publisher(node: Node, message_type: type, topic: str, depth: int = 100) -> Publisher:
    """A reliable publisher, which best-effort subscriptions can read too."""
    quiet = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_type, topic, depth, event_callbacks=quiet)


class _NeverExecuted(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def passive_subscription(node: Node, message_type: type, topic: str, qos: QoSProfile) -> Subscription:
    """A subscription that never wakes the executor. `take` reads it."""
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    try:
        return node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=_NeverExecuted(), event_callbacks=quiet
        )
    except (InvalidTopicNameException, RuntimeError) as error:
        cause = " ".join(str(error).split(", at ")[0].split())
        raise InputError(f"cannot subscribe to {topic!r:.80} ({cause}): choose another topic") from None


def take(subscription: Subscription) -> Iterator[tuple[Any, int]]:
    """The waiting messages, each with the system time in ns at which it came, or else was taken."""
    for message, info in _take_with_info(subscription):
        yield message, info["received_timestamp"] or time.time_ns()


def _take_with_info(subscription: Subscription) -> Iterator[tuple[Any, Any]]:
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):  # bounded, so that a flood cannot hold the node here
            try:
                taken = subscription.handle.take_message(subscription.msg_type, False)
            except UnicodeDecodeError:  # a frame id that is not text
                continue
            if taken is None:
                return
            yield taken


def keeps_arrival_times() -> bool:
    """Cyclone DDS does not. It gives 0 on Humble, and from Jazzy on the time of the take."""
    return "cyclone" not in get_rmw_implementation_identifier()


class Mailbox(Waitable):
    """Hands over the messages of several subscriptions in the order in which they came.

    The executor alone takes one message from each topic in turn, so after any stall the fixes would
    overtake the IMU. Here a stall delays the output and leaves its values as they were.
    With `by_sender`, the order is worked out from the times at which the messages were sent.

    A wait looks at the queues one after another, so it can miss a message and see a later one. With `exact`,
    each delivery looks at them all again until none has more, which costs some CPU.
    """

    def __init__(self, node: Node, emptied: Callable[[], None], by_sender: bool = False) -> None:
        super().__init__(ReentrantCallbackGroup())
        self._node = node
        self._emptied = emptied
        self._receivers: dict[Subscription, Receiver] = {}
        self._by_sender, self.exact = by_sender, False
        self._senders: dict[Subscription, SenderClock] = {}
        self._last_empty = self._wait_began = time.time_ns()  # nothing from before _last_empty waits
        self._waiting: list[tuple[int, Subscription]] = []
        self._ready: list[Subscription] = []
        node.add_waitable(self)

    def open(self, message_type: type, topic: str, qos: QoSProfile, receiver: Receiver) -> Subscription:
        subscription = passive_subscription(self._node, message_type, topic, qos)
        self._receivers[subscription], self._senders[subscription] = receiver, SenderClock()
        return subscription

    def close(self, subscription: Subscription) -> None:
        del self._receivers[subscription], self._senders[subscription]
        self._node.destroy_subscription(subscription)

    def empty(self) -> None:
        """Deliver all that waits."""
        self._deliver([], sweep=True)

    def _deliver(self, ready: list[Subscription], sweep: bool = False) -> None:
        batch = self._collect(ready)
        # A second message in a queue may be later than one in a queue that was empty when the wait ended.
        if sweep or self.exact or len(batch) > len(ready):
            for _ in range(_MOST_EXACT_SWEEPS if self.exact else _MOST_SWEEPS):
                began = time.time_ns()
                if not (more := self._collect(self._receivers)):
                    break
                batch += more
            self._last_empty = began
        else:
            self._last_empty = max(self._last_empty, self._wait_began)
        if not batch:
            return
        batch.sort(key=itemgetter(0))
        for received, message, receiver in batch:
            receiver(message, received)
        self._emptied()

    def _collect(self, subscriptions: Iterable[Subscription]) -> list[tuple[int, Any, Receiver]]:
        batch = []
        for subscription in subscriptions:
            if subscription not in self._receivers or not (taken := list(_take_with_info(subscription))):
                continue
            times = [info["received_timestamp"] for _, info in taken]
            if self._by_sender or not times[0]:
                sent = [info["source_timestamp"] for _, info in taken]
                times = self._senders[subscription].arrivals(sent, self._last_empty, time.time_ns())
            receiver = self._receivers[subscription]
            batch += [(t, message, receiver) for t, (message, _) in zip(times, taken, strict=True)]
        return batch

    # What the executor calls. One thread runs everything, so no subscription ends during a wait.

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_subs=len(self._receivers))

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._wait_began = time.time_ns()
        self._waiting = [(wait_set.add_subscription(each.handle), each) for each in self._receivers]

    def is_ready(self, wait_set: Any) -> bool:
        self._ready = [each for index, each in self._waiting if wait_set.is_ready("subscription", index)]
        return bool(self._ready)

    def take_data(self) -> list[Subscription]:
        return self._ready

    async def execute(self, taken_data: list[Subscription]) -> None:
        self._deliver(taken_data)
