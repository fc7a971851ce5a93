"""/initialpose: about where the robot's base is in a saved map."""

from collections import deque

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from ct_icp_core.pipeline.mapping import sensor_in_map
from ct_icp_core.slam import Mapper, State
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.health import Health
from ct_icp_ros.runtime.messages import to_matrix
from ct_icp_ros.runtime.settings import SlamNodeSettings, frame_name

TOPIC = "/initialpose"
_FARTHEST = 1e7


class InitialPose:
    """Keeps the newest pose until a scan comes whose mount is known."""

    def __init__(self, node: Node, health: Health, settings: SlamNodeSettings) -> None:
        self._node, self._health, self._frame = node, health, settings.map_frame
        self._waiting: deque[tuple[np.ndarray, float]] = deque(maxlen=1)
        node.create_subscription(PoseWithCovarianceStamped, TOPIC, self._receive, 1)

    def pass_to(self, mapper: Mapper, mount: Mount | None) -> None:
        if not (self._waiting and mount and mapper.saved):
            return
        world_from_base, radius = self._waiting.pop()
        if mapper.state is State.MAPPING:
            self._refuse("this run has already joined the map")
            return
        mapper.hint(sensor_in_map(world_from_base, mount, mapper.saved), radius)

    def _receive(self, message: PoseWithCovarianceStamped) -> None:
        position, turn = message.pose.pose.position, message.pose.pose.orientation
        quaternion = np.array([turn.x, turn.y, turn.z, turn.w])
        variances = np.array(message.pose.covariance)[[0, 7]]
        numbers = np.array([position.x, position.y, position.z, *quaternion, *variances])
        if frame_name(message.header.frame_id) not in ("", self._frame):
            self._refuse(f"it is in '{message.header.frame_id}'; give it in '{self._frame}'")
        elif not (np.abs(numbers) < _FARTHEST).all() or np.linalg.norm(quaternion) < 0.5:
            self._refuse("it needs finite numbers and a unit quaternion")
        else:
            radius = 3 * float(np.sqrt(variances.max(initial=0.0)))
            self._waiting.append((to_matrix(position, turn), radius))
            self._node.get_logger().info(f"searching near {position.x:.1f}, {position.y:.1f}")

    def _refuse(self, cause: str) -> None:
        self._health.warn("initialpose", f"ignored a pose on {TOPIC}: {cause}")
