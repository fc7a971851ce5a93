"""A recording as messages, beside what the offline run makes of it."""

import struct

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from ct_icp_core import Config, Odometry, Trajectory
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.recordings import open_recording, replay_messages
from ct_icp_ros.runtime.messages import to_matrix, to_seconds


class Drive:
    def __init__(self, bag, config):
        self.bag = bag
        messages = list(replay_messages(bag))
        self.topic = messages[0].topic
        self.clouds = [message.cdr for message in messages]
        self.frame = self.cloud(0).header.frame_id
        odometry = Odometry(config)
        self.results = [odometry.register(s.points, s.times) for s in open_recording(bag, config)]
        self.offline = Trajectory(
            np.array([result.end_time for result in self.results]),
            np.array([result.end for result in self.results]),
        )

    @classmethod
    def of(cls, simulation, folder, layout="velodyne"):
        """With the `truth` at the end of each scan, from the first."""
        simulation.write_bag(folder, layout)
        drive = cls(folder / "bag", Config())
        poses = simulation.truth.at(drive.offline.times)
        drive.truth = Trajectory(drive.offline.times, inverse(poses[0]) @ poses)
        return drive

    def cloud(self, index):
        return deserialize_message(self.clouds[index], PointCloud2)


def stamped(cdr, seconds):
    """The stamp follows the four bytes that name the encoding."""
    return cdr[:4] + struct.pack("<iI", *divmod(round(seconds * 1e9), 10**9)) + cdr[12:]


def pose_of(message):
    """Of an Odometry, a PoseStamped or a TransformStamped."""
    if hasattr(message, "transform"):
        return to_matrix(message.transform.translation, message.transform.rotation)
    pose = getattr(message.pose, "pose", message.pose)
    return to_matrix(pose.position, pose.orientation)


def trajectory_of(messages):
    times = [to_seconds(message.header.stamp) for message in messages]
    return Trajectory(np.array(times), np.array([pose_of(message) for message in messages]))


def points_of(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(-1, 3)


def at_base(sensor, base_from_sensor):
    return Trajectory(sensor.times, base_from_sensor @ sensor.poses @ inverse(base_from_sensor))


def assert_agrees(actual, expected, metres=0.01):
    """Each pose of `actual` is the one that `expected` has for the same instant."""
    assert len(actual)
    nearest = np.abs(actual.times[:, None] - expected.times).argmin(axis=1)
    np.testing.assert_allclose(actual.times, expected.times[nearest], rtol=0, atol=1e-6)
    errors = inverse(expected.poses[nearest]) @ actual.poses
    assert np.linalg.norm(errors[:, :3, 3], axis=1).max() < metres
    assert max(map(rotation_angle, errors)) < metres / 10
