"""Between arrays and standard messages."""

import array

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Image, PointCloud2, PointField
from std_msgs.msg import Header

from ct_icp_core.geometry import make_pose, pose_numbers

try:
    from sensor_msgs_py.point_cloud2 import create_cloud_xyz32
except ImportError:
    create_cloud_xyz32 = None

LAST_SECOND = 2**31 - 1
"""The latest time that a stamp can hold."""


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and kept for those who subscribe later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def stamp_numbers(seconds: float) -> tuple[int, int]:
    """ROS has no time before zero, which the points of a simulator's first scan may have."""
    whole, fraction = divmod(min(max(float(seconds), 0.0), LAST_SECOND), 1.0)
    return int(whole), min(round(fraction * 1e9), 999_999_999)


def make_stamp(seconds: float) -> Time:
    whole, nanoseconds = stamp_numbers(seconds)
    return Time(sec=whole, nanosec=nanoseconds)


def to_seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def make_header(seconds: float, frame: str) -> Header:
    return Header(stamp=make_stamp(seconds), frame_id=frame)


def make_point(values: np.ndarray) -> Point:
    x, y, z = values.tolist()
    return Point(x=x, y=y, z=z)


def make_vector(values: np.ndarray) -> Vector3:
    x, y, z = values.tolist()
    return Vector3(x=x, y=y, z=z)


def _quaternion(pose: np.ndarray) -> Quaternion:
    x, y, z, w = pose_numbers(pose)[3:]
    return Quaternion(x=x, y=y, z=z, w=w)


def pose_message(pose: np.ndarray) -> Pose:
    return Pose(position=make_point(pose[:3, 3]), orientation=_quaternion(pose))


def transform_message(header: Header, child: str, pose: np.ndarray) -> TransformStamped:
    transform = Transform(translation=make_vector(pose[:3, 3]), rotation=_quaternion(pose))
    return TransformStamped(header=header, child_frame_id=child, transform=transform)


def to_matrix(position: Point | Vector3, turn: Quaternion) -> np.ndarray:
    rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    return make_pose(rotation, np.array([position.x, position.y, position.z]))


def cloud_message(header: Header, points: np.ndarray) -> PointCloud2:
    points = np.ascontiguousarray(points, dtype="<f4")
    if create_cloud_xyz32 is not None and len(points):  # It fails on an empty array.
        return create_cloud_xyz32(header, points)
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=[
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ],
        point_step=12,
        row_step=12 * len(points),
        data=array.array("B", points.tobytes()),
    )


def image_message(header: Header, image: np.ndarray) -> Image:
    height, width = image.shape
    data = array.array("B", image.tobytes())
    return Image(header=header, height=height, width=width, encoding="mono8", step=width, data=data)
