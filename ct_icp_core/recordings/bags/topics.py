"""Choosing a bag's cloud topic, and saying what to do where there is no clear choice."""

import re
from collections.abc import Iterable

from ct_icp_core.errors import InputError
from ct_icp_core.recordings.bags.bag import Bag
from ct_icp_core.recordings.bags.storage import Topic, absolute_name
from ct_icp_core.recordings.recording import CLOUD_TYPE

_OUR_OUTPUTS = re.compile(r".*/ct_icp/(scan|keypoints|local_map|map)")
_DRIVERS = {
    "livox": re.compile(r"livox\w*/msg/CustomMsg"),
    "ouster": re.compile(r"ouster\w*/msg/PacketMsg"),
    "velodyne": re.compile(r"velodyne_msgs/msg/VelodyneScan"),
}
_NOT_LIDAR = re.compile(r".*(imu|zone)_packets")
_REMEDIES = (
    (
        re.compile(r".*(Packet\w*|VelodyneScan|PandarScan|RobosenseScan|rslidarScan|UdpFrame)"),
        "raw packets; play the bag through the sensor's driver and record its PointCloud2 topic",
    ),
    (re.compile(r".*/LaserScan"), "2D scans; CT-ICP needs the PointCloud2 of a 3D LiDAR"),
)
_MAX_LISTED = 12


def driver_of(topic: Topic) -> str:
    """The driver whose own messages on `topic` can be turned into clouds, if there is one."""
    if _NOT_LIDAR.fullmatch(topic.name):
        return ""
    return next((name for name, kind in _DRIVERS.items() if kind.fullmatch(topic.msgtype)), "")


def holds_scans(topic: Topic) -> bool:
    return topic.msgtype == CLOUD_TYPE or bool(driver_of(topic))


def cloud_topics(bag: Bag, wanted: str | None) -> list[Topic]:
    """The topic named `wanted`, or else a driver's clouds, or else its packets."""
    present = [topic for topic, count in bag.topics.items() if count]
    clouds = sorted(filter(holds_scans, present), key=driver_of)
    if wanted:
        present = [topic for topic in present if topic.name == absolute_name(wanted)] or present
        if chosen := [topic for topic in clouds if topic.name == absolute_name(wanted)]:
            return chosen[:1] if driver_of(chosen[-1]) else chosen
    elif clouds:
        sensors = [topic for topic in clouds if not _OUR_OUTPUTS.fullmatch(topic.name)] or clouds
        return [topic for topic in sensors if not driver_of(topic)] or sensors

    if clouds:
        raise InputError(
            f"{bag.path} has no PointCloud2 on {wanted}; set --topic to {_list(bag, clouds)}"
        )
    for pattern, remedy in _REMEDIES:
        for topic in sorted(present, key=bag.topics.__getitem__, reverse=True):
            if pattern.fullmatch(topic.msgtype):
                raise InputError(f"{bag.path} has no PointCloud2: {topic.name} holds {remedy}")
    held = f"only {_list(bag, present, 'and')}" if present else "nor any other message"
    raise InputError(f"{bag.path} has no PointCloud2, {held}; record the LiDAR's cloud topic")


def only_cloud_topic(bag: Bag, wanted: str | None) -> Topic:
    clouds = cloud_topics(bag, wanted)
    if len(clouds) > 1:
        raise InputError(
            f"{bag.path} has several cloud topics; set --topic to {_list(bag, clouds)}"
        )
    return clouds[0]


def _list(bag: Bag, topics: Iterable[Topic], conjunction: str = "or") -> str:
    items = [f"{t.name} ({bag.topics[t]} {t.msgtype.rpartition('/')[2]})" for t in sorted(topics)]
    if len(items) > _MAX_LISTED:
        items[_MAX_LISTED:] = [f"{len(items) - _MAX_LISTED} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
