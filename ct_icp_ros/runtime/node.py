"""What the two nodes share: parameters, a worker thread, diagnostics, and a clean exit."""

import gc
import re
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.timer import Timer
from std_srvs.srv import Trigger

from ct_icp_core import InputError
from ct_icp_core.config.setting import Settings
from ct_icp_ros.runtime.health import Health
from ct_icp_ros.runtime.messages import make_header
from ct_icp_ros.runtime.parameters import declare_settings
from ct_icp_ros.runtime.settings import NAMESPACE
from ct_icp_ros.runtime.spinning import spinning
from ct_icp_ros.runtime.stopping import StopRequest
from ct_icp_ros.runtime.transport import large_cloud_transport
from ct_icp_ros.runtime.worker import REST_SECONDS, Worker

WINDOW_SECONDS = 3.0
"""Rate and latency are averages over this long."""


class WorkingNode(Node):
    """Callbacks only queue. `process`, `upkeep` and the services run on the worker's thread."""

    worker: Worker
    last_words_seconds = 0.0
    """How long to keep listening after a signal to stop."""

    def __init__(self, name: str, own: type[Settings]) -> None:
        super().__init__(
            name, namespace=NAMESPACE, automatically_declare_parameters_from_overrides=True
        )
        self.settings, self.config = declare_settings(self, own)
        # Every stamp comes from the scans, and a /clock of 1 kHz would cost much of a core.
        for subscription in list(self.subscriptions):
            self.destroy_subscription(subscription)
        self.health = Health(self)
        self.scan_time = 0.0
        self._handled: deque[tuple[float, float]] = deque(maxlen=1000)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(1.0, self.each_second)

    def process(self, message: Any) -> None:
        raise NotImplementedError

    def upkeep(self) -> None:
        raise NotImplementedError

    def describe(self) -> tuple[str, dict[str, object]]:
        """The node's state in a word or two, and its figures."""
        raise NotImplementedError

    def notice_graph_change(self) -> None:
        """`run_node` calls it at the start, and when publishers or subscribers come or go."""

    def each_second(self) -> None:
        self._publish_diagnostics()

    def finish(self) -> None:
        self.worker.close()

    @property
    def idle_seconds(self) -> float:
        """Since the last message was handled. Zero while another waits."""
        if self.worker.waiting or not self._handled:
            return 0.0
        return time.monotonic() - self._handled[-1][1]

    def create_worker(self, capacity: int, longest_rest: float = REST_SECONDS) -> None:
        self.worker = Worker(self._process_timed, self.upkeep, self.report, capacity, longest_rest)

    def enqueue(self, message: Any) -> None:
        dropped = self.worker.dropped
        self.worker.put((time.monotonic(), message))
        if self.worker.dropped > dropped:
            self.health.warn(
                "queue",
                f"scans come faster than they are processed ({self.worker.dropped} dropped); "
                "lower their rate or free the processor",
            )

    def every(self, seconds: float, callback: Callable[[], None]) -> Timer:
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def offer(self, name: str, action: Callable[[], str]) -> None:
        """A Trigger service that runs `action` after the scans that came before the call."""

        def attempt(outcome: Future) -> None:
            try:
                outcome.set_result((True, action()))
            except Exception as error:
                self.report(error)
                outcome.set_result((False, str(error)))
            if self.executor:
                self.executor.wake()  # It looks at what it awaits only when it wakes.

        async def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            outcome: Any = Future(executor=self.executor)
            self.worker.request(lambda: attempt(outcome))
            response.success, response.message = await outcome
            return response

        self.create_service(Trigger, name, serve, callback_group=MutuallyExclusiveCallbackGroup())

    def report(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self.health.warn("failure", str(error), error=True)
        else:
            self.health.warn("fault", "".join(traceback.format_exception(error)), error=True)

    def _process_timed(self, item: tuple[float, Any]) -> None:
        arrival, message = item
        self.process(message)
        self._handled.append((arrival, time.monotonic()))

    def _publish_diagnostics(self) -> None:
        recent = time.monotonic() - WINDOW_SECONDS
        latencies = [done - arrival for arrival, done in list(self._handled) if done > recent]
        state, values = self.describe()
        figures = {
            "rate_hz": len(latencies) / WINDOW_SECONDS,
            "latency_ms": 1e3 * sum(latencies) / max(len(latencies), 1),
            "queue": self.worker.waiting,
            "scans_dropped": self.worker.dropped,
        }
        header = make_header(self.scan_time if self.settings.use_sim_time else time.time(), "")
        status = self.health.status(state, figures | values)
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))


def run_node(make_node: Callable[[], WorkingNode]) -> None:
    """Spin until asked to stop, then let the node finish."""
    stop = StopRequest()
    try:
        with large_cloud_transport():
            init_ros()
            node = make_node()
        gc.freeze()  # A collection would search all that was imported, and so would the exit.
        node.worker.start()
        try:
            node.notice_graph_change()
            with spinning(node, node.notice_graph_change, node.report):
                stop.wait(node.last_words_seconds)
        finally:
            node.finish()
        node.destroy_node()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        rclpy.try_shutdown()
        stop.ignore_signals()


def init_ros(arguments: list[str] | None = None) -> None:
    """Leaves signals to the caller. Without `arguments`, those of the process are read."""
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())
        raise InputError(f"ROS did not start: {cause}; check --ros-args and ROS_*") from None
