"""A few calls of `tf2_ros.Buffer`, for programs that run on the wheels, which have no tf2."""

from geometry_msgs.msg import TransformStamped
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from ct_icp_core.sensors.frames import FrameTree
from ct_icp_ros.runtime.messages import make_header, transform_message


class TransformException(Exception):
    pass


class Buffer:
    def __init__(self) -> None:
        self._tree = FrameTree()

    def set_transform_static(self, message: TransformStamped, authority: str) -> None:
        self._tree.add(TFMessage(transforms=[message]), static=True)

    def set_transform(self, message: TransformStamped, authority: str) -> None:
        self._tree.add(TFMessage(transforms=[message]), static=False)

    def clear(self) -> None:
        self._tree.forget_history()

    def lookup_transform_core(self, target: str, source: str, time: Time) -> TransformStamped:
        """target_from_source. Time zero means the newest time that the whole chain has."""
        seconds = time.nanoseconds / 1e9 or self._tree.newest_time(target, source)
        if (pose := self._tree.lookup(target, source, seconds)) is None:
            raise TransformException(f"'{target}' and '{source}' are not connected at that time")
        return transform_message(make_header(seconds, target), source, pose)
