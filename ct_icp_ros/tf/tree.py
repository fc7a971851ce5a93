"""Reading and writing the transform tree."""

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from ct_icp_core.sensors.frames import FrameTree, frame_name
from ct_icp_ros.runtime import cdr
from ct_icp_ros.runtime.messages import latched, to_seconds
from ct_icp_ros.tf.rewinds import RewindGuard

DEPTH = 100


def transforms_in(message: bytes) -> list[TransformStamped]:
    """Nothing for a damaged message. If the executor met the error, it would serve no more."""
    try:
        transforms = list(deserialize_message(message, TFMessage).transforms)
    except (RuntimeError, ValueError, MemoryError):
        return []
    for transform in transforms:
        transform.header.frame_id = frame_name(transform.header.frame_id)
        transform.child_frame_id = frame_name(transform.child_frame_id)
    return transforms


class TransformTree(FrameTree):
    """The tree that `ct-icp run` fills from a bag, filled from the topics."""

    def listen(self, node: Node, *, static: bool) -> Subscription:
        topic, qos = ("/tf_static", latched(DEPTH)) if static else ("/tf", DEPTH)

        def receive(message: bytes) -> None:
            self.add(TFMessage(transforms=transforms_in(message)), static)

        return node.create_subscription(TFMessage, topic, receive, qos, raw=True)


class Broadcaster:
    """Use it from one thread."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(TFMessage, "/tf", DEPTH)
        self._guard = RewindGuard(node)

    @property
    def listeners(self) -> int:
        return self._publisher.get_subscription_count()

    @property
    def may_rewind(self) -> bool:
        """Whether a /clock has been seen, as in a replay or a simulation."""
        return self._guard.clock is not None

    def send(self, transform: TransformStamped) -> bool:
        """False, with nothing sent, for a transform from before /clock jumped back."""
        return self._send(to_seconds(transform.header.stamp), TFMessage(transforms=[transform]))

    def send_pose(self, seconds: float, parent: str, child: str, pose: np.ndarray) -> bool:
        """Like `send`, and quicker."""
        return self._send(max(seconds, 0.0), cdr.transform(seconds, parent, child, pose))

    def _send(self, seconds: float, message: TFMessage | bytes) -> bool:
        if admitted := self._guard.admits(seconds):
            self._publisher.publish(message)
        return admitted
