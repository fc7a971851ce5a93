"""The two threads that serve a node's callbacks.

rclpy's executor prepares all of a node's services and events, twice, for each callback. So it
is left with those alone, and hardly ever wakes.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from sensor_msgs.msg import PointCloud2

from ct_icp_ros.runtime.gate import Gate, waiting_messages
from ct_icp_ros.runtime.rcl import GraphEvent, waiting_views

_FOREVER = -1
_MOST_AT_ONCE = 10
"""Messages of one topic, before the others have their turn."""


class _Services(SingleThreadedExecutor):
    def can_execute(self, entity: Any) -> bool:
        is_ours = not isinstance(entity, Subscription | Timer | GuardCondition)
        return is_ours and super().can_execute(entity)

    def interrupt(self) -> None:
        self.create_task(lambda: None)


class _Dispatcher:
    """Serves subscriptions and timers. A node's guard conditions only wake it."""

    def __init__(
        self, node: Node, on_graph_change: Callable[[], None], on_error: Callable[[Exception], None]
    ) -> None:
        self._node, self._on_graph_change, self._on_error = node, on_graph_change, on_error
        self._graph = GraphEvent(node)
        self.interrupt = node.create_guard_condition(lambda: None).trigger
        self._wait_set: Any = None
        self._sizes = 0, 0, 0

    def spin_once(self) -> None:
        subscriptions = list(filter(_is_served, list(self._node.subscriptions)))
        timers = list(self._node.timers)
        wait_set = self._wait(subscriptions, list(self._node.guards), timers)
        heard = wait_set.get_ready_entities("subscription")
        for subscription in [each for each in subscriptions if each.handle.pointer in heard]:
            self._attempt(_deliver, subscription)
        if self._graph.pointer in wait_set.get_ready_entities("guard_condition"):
            self._attempt(self._on_graph_change)
        if wait_set.get_ready_entities("timer"):
            for timer in timers:
                self._attempt(_call_if_due, timer)

    def _wait(
        self, subscriptions: list[Subscription], guards: list[GuardCondition], timers: list[Timer]
    ) -> Any:
        sizes = max(len(subscriptions), self._sizes[0]), len(guards) + 1, len(timers)
        if sizes != self._sizes:
            context: Any = self._node.context.handle
            self._wait_set = _rclpy.WaitSet(*sizes, 0, 0, 0, context)
            self._sizes = sizes
        wait_set = self._wait_set
        wait_set.clear_entities()
        self._graph.add_to(wait_set)
        for guard in guards:
            wait_set.add_guard_condition(guard.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        with ExitStack() as in_use:
            for subscription in subscriptions:
                in_use.enter_context(subscription.handle)
                wait_set.add_subscription(subscription.handle)
            wait_set.wait(_FOREVER)
        return wait_set

    def _attempt(self, call: Callable[..., None], *arguments: Any) -> None:
        try:
            call(*arguments)
        except InvalidHandle:  # An earlier callback has destroyed it.
            pass
        except Exception as error:
            self._on_error(error)


def _is_served(subscription: Subscription) -> bool:
    group = subscription.callback_group
    return not isinstance(group, Gate) or group.is_open()


def _deliver(subscription: Any) -> None:
    """A serialised cloud comes as a memoryview."""
    is_large = subscription.raw and subscription.msg_type is PointCloud2
    messages = (waiting_views if is_large else waiting_messages)(subscription)
    for message in islice(messages, _MOST_AT_ONCE):
        subscription.callback(message)


def _call_if_due(timer: Any) -> None:
    if timer.is_ready():
        timer.handle.call_timer()
        timer.callback()


@contextmanager
def spinning(
    node: Node, on_graph_change: Callable[[], None], on_error: Callable[[Exception], None]
) -> Iterator[None]:
    """Subscriptions, timers and `on_graph_change` share one thread. Services have the other."""
    services = _Services(context=node.context)
    services.add_node(node)
    dispatcher = _Dispatcher(node, on_graph_change, on_error)
    done = threading.Event()

    def spin(spin_once: Callable[[], None]) -> None:
        while not done.is_set() and node.context.ok():
            try:
                spin_once()
            except Exception as error:
                on_error(error)

    threads = [
        threading.Thread(target=spin, args=[services.spin_once], name="services", daemon=True),
        threading.Thread(target=spin, args=[dispatcher.spin_once], name="callbacks", daemon=True),
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.set()
        services.interrupt()
        dispatcher.interrupt()
        for thread in threads:
            thread.join()
