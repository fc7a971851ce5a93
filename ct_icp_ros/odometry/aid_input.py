"""Finding the topics of the IMU, the wheels and GNSS, and subscribing to those that are wanted."""

from collections.abc import Callable

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import Imu, NavSatFix

from ct_icp_core.pipeline import Message
from ct_icp_core.sensors.aids import IMU_TYPE, WHEEL_TYPES
from ct_icp_core.sensors.fixes import FIX_TYPE
from ct_icp_ros.odometry.cloud_input import foreign_publishers, reliability_for
from ct_icp_ros.odometry.taps import Tap
from ct_icp_ros.runtime.gate import Gate
from ct_icp_ros.runtime.health import Interval

TYPES = {
    IMU_TYPE: Imu,
    FIX_TYPE: NavSatFix,
    **dict(zip(WHEEL_TYPES, (Odometry, TwistStamped, TwistWithCovarianceStamped), strict=True)),
}
DEPTH = 1000


class AidInput:
    """Hands on serialised messages. Call `poll` often. Behind a shut `gate`, they await `drain`."""

    def __init__(
        self,
        node: Node,
        wants: Callable[[str, str], bool],
        deliver: Callable[[Message], None],
        gate: Gate | None = None,
    ) -> None:
        self._node, self._wants, self._deliver, self._gate = node, wants, deliver, gate
        self._taps: dict[tuple[str, str, ReliabilityPolicy], Tap] = {}
        self._interval = Interval(1.0)

    def drain(self) -> None:
        for tap in self._taps.values():
            tap.drain()

    def poll(self, starting: bool) -> None:
        """It looks once a second, or at each call while a driver or a replay is `starting`."""
        self.drain()
        if not (self._interval.due() or starting):
            return
        wanted = {
            (topic, msgtype, reliability_for(ends))
            for topic, types in self._node.get_topic_names_and_types()
            for msgtype in TYPES.keys() & types
            if (ends := foreign_publishers(self._node, topic))
            and all(end.topic_type == msgtype for end in ends)
            and self._wants(topic, msgtype)
        }
        replaced = {topic for topic, *_ in wanted}
        for key in self._taps.keys() - wanted:
            if key[0] in replaced or not self._wants(*key[:2]):
                self._taps.pop(key).close()
        for key in wanted - self._taps.keys():
            self._subscribe(*key)

    def _subscribe(self, topic: str, msgtype: str, reliability: ReliabilityPolicy) -> None:
        tap = Tap(self._node, topic, reliability, DEPTH, TYPES[msgtype], self._gate)
        tap.open(lambda content: self._deliver(Message(topic, msgtype, content)))
        self._taps[topic, msgtype, reliability] = tap
