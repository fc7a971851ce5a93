"""Subscriptions that wake nobody, or only at times. Their messages wait in DDS until taken."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.subscription import Subscription


class Gate(ReentrantCallbackGroup):
    """Its subscriptions are served only while it `is_open`, which is asked before each wait."""

    def __init__(self, is_open: Callable[[], bool] = lambda: False) -> None:
        super().__init__()
        self.is_open = is_open

    def can_execute(self, entity: object) -> bool:  # type: ignore[override]
        return self.is_open()


def waiting_messages(subscription: Subscription) -> Iterator[Any]:
    with subscription.handle:
        while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            yield taken[0]
