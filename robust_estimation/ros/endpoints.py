"""Publishers and subscriptions that cost rclpy's executor as little as they can.

The executor rebuilds its wait set in Python twice for each message, at a cost for each entity. So the
default handlers of QoS events are left out, and all subscriptions wait as one entity, the `Mailbox`.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import CallbackGroup, ReentrantCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.waitable import NumberOfEntities, Waitable

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

from robust_estimation.errors import InputError

Receiver = Callable[[Any, int], None]  # given a message, and the system time in ns at which it came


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
    """The waiting messages, each with the system time in ns at which it came."""
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):  # bounded, so that a flood cannot hold the node here
            try:
                taken = subscription.handle.take_message(subscription.msg_type, False)
            except UnicodeDecodeError:  # a frame id that is not text
                continue
            if taken is None:
                return
            yield taken[0], taken[1]["received_timestamp"] or time.time_ns()  # not every RMW keeps it


class Mailbox(Waitable):
    """Hands over the messages of several subscriptions in the order in which they came.

    The executor alone takes one message from each topic in turn, so after any stall the fixes would
    overtake the IMU. Here a stall delays the output and leaves its values as they were.
    """

    def __init__(self, node: Node, emptied: Callable[[], None]) -> None:
        super().__init__(ReentrantCallbackGroup())
        self._node = node
        self._emptied = emptied
        self._receivers: dict[Subscription, Receiver] = {}
        self._waiting: list[tuple[int, Subscription]] = []
        self._ready: list[Subscription] = []
        node.add_waitable(self)

    def open(self, message_type: type, topic: str, qos: QoSProfile, receiver: Receiver) -> Subscription:
        subscription = passive_subscription(self._node, message_type, topic, qos)
        self._receivers[subscription] = receiver
        return subscription

    def close(self, subscription: Subscription) -> None:
        del self._receivers[subscription]
        self._node.destroy_subscription(subscription)

    def empty(self) -> None:
        """Deliver all that waits."""
        self._deliver(list(self._receivers))

    def _deliver(self, subscriptions: list[Subscription]) -> None:
        batch = [
            (received, message, self._receivers[subscription])
            for subscription in subscriptions
            if subscription in self._receivers
            for message, received in take(subscription)
        ]
        if not batch:
            return
        batch.sort(key=itemgetter(0))
        for received, message, receiver in batch:
            receiver(message, received)
        self._emptied()

    # What the executor calls. One thread runs everything, so no subscription ends during a wait.

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_subs=len(self._receivers))

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._waiting = [(wait_set.add_subscription(each.handle), each) for each in self._receivers]

    def is_ready(self, wait_set: Any) -> bool:
        self._ready = [each for index, each in self._waiting if wait_set.is_ready("subscription", index)]
        return bool(self._ready)

    def take_data(self) -> list[Subscription]:
        return self._ready

    async def execute(self, taken_data: list[Subscription]) -> None:
        self._deliver(taken_data)
