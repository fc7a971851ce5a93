"""Bags that hold a driver's own messages instead of clouds."""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from operator import attrgetter
from typing import Any

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.bags.bag import Bag
from ct_icp_core.recordings.bags.livox import livox_cloud
from ct_icp_core.recordings.bags.recording import BagRecording
from ct_icp_core.recordings.bags.storage import Record, Topic
from ct_icp_core.recordings.cloud_recording import CloudReader, CloudRecording, Wanted
from ct_icp_core.recordings.packets import ouster, velodyne
from ct_icp_core.recordings.recording import RawMessage
from ct_icp_core.sensors.aids import IMU_TYPE
from ct_icp_core.sensors.messages import Message, damaged

_STRING = "std_msgs/msg/String"
_OUSTER_PACKET = "ouster_ros/msg/PacketMsg"
_VELODYNE_SCAN = "velodyne_msgs/msg/VelodyneScan"
_DEFINITIONS = {
    _OUSTER_PACKET: "uint8[] buf",
    "velodyne_msgs/msg/VelodynePacket": "builtin_interfaces/Time stamp\nuint8[1206] data",
    _VELODYNE_SCAN: "std_msgs/Header header\nvelodyne_msgs/VelodynePacket[] packets",
}


@cache
def _typestore() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, definition in _DEFINITIONS.items():
        store.register(get_types_from_msg(definition, name))
    return store


def _deserialize(record: Record, msgtype: str) -> Any:
    store = _typestore()
    try:
        cdr = store.ros1_to_cdr(record.data, msgtype) if record.topic.ros1 else record.data
        return store.deserialize_cdr(cdr, msgtype)
    except Exception:  # rosbags fails on a damaged message in many ways.
        raise damaged(msgtype) from None


class DriverBag(BagRecording):
    _recorded_ns = 0
    """When the latest message that has been read was recorded."""
    _keeps_arrivals = True

    def stream(self, wanted: Wanted = lambda *_: False) -> Iterator[Message]:
        return CloudRecording.stream(self, wanted)

    def _beside(self, wanted: Wanted) -> Iterator[RawMessage]:
        return self._bag.messages(topics) if (topics := self._others(wanted)) else iter(())

    def _due(self, cloud: Any) -> int:
        return self._recorded_ns

    def _cloud_topic(self) -> str:
        """The name under which the driver would publish clouds."""
        return self.topic.replace("lidar_packets", "points").replace("packets", "points")

    def _records(self) -> Iterator[Record]:
        for record in self._bag.records([self._topic]):
            self._recorded_ns = record.time_ns
            yield record


class LivoxBag(DriverBag):
    def __init__(self, bag: Bag, config: Config, topic: str | None) -> None:
        super().__init__(bag, config, topic)
        self._fix_times("'offset_time' of Livox's CustomMsg")

    def _readers(self) -> Iterator[CloudReader]:
        return (partial(livox_cloud, record.data, record.topic.ros1) for record in self._records())


class VelodyneBag(DriverBag):
    def __init__(self, bag: Bag, config: Config, topic: str | None) -> None:
        super().__init__(bag, config, topic)
        self._sensor = velodyne.VelodyneSensor(self._all_packets())
        self.notes.append(self._sensor.note)
        self._fix_times(velodyne.TIMES)

    def _readers(self) -> Iterator[CloudReader]:
        clock = velodyne.SteadyClock()
        return (partial(self._cloud, record, clock) for record in self._records())

    def _cloud(self, record: Record, clock: velodyne.SteadyClock) -> Any:
        message = _deserialize(record, _VELODYNE_SCAN)
        return self._sensor.cloud(_packets(message), clock, message.header.frame_id)

    def _all_packets(self) -> Iterator[velodyne.Packet]:
        for record in self._records():
            with suppress(InputError):
                yield from _packets(_deserialize(record, _VELODYNE_SCAN))


def _packets(scan: Any) -> list[velodyne.Packet]:
    return [
        velodyne.Packet(packet.stamp.sec + packet.stamp.nanosec * 1e-9, packet.data.tobytes())
        for packet in scan.packets
    ]


class OusterBag(DriverBag):
    def __init__(self, bag: Bag, config: Config, topic: str | None) -> None:
        super().__init__(bag, config, topic)
        self._sensor = self._find_sensor()
        self.notes.append(self._sensor.note)
        self._fix_times(ouster.TIMES)

    def __len__(self) -> int:
        return -(-super().__len__() // self._sensor.packets_per_scan)

    def _readers(self) -> Iterator[CloudReader]:
        return self._sensor.readers(self._buffers(), self._warn)

    def _beside(self, wanted: Wanted) -> Iterator[RawMessage]:
        """The IMU's packets are decoded unless the driver has done so."""
        namespace, topics = self.topic.rpartition("/")[0], self._bag.topics
        packets = self._topic._replace(name=f"{namespace}/imu_packets")
        name, others = f"{namespace}/imu", super()._beside(wanted)
        if topics[Topic(name, IMU_TYPE, packets.ros1)] or not topics[packets]:
            return others
        samples = self._imu_messages(packets, name) if wanted(name, IMU_TYPE) else ()
        return iter(heapq.merge(others, samples, key=attrgetter("time_ns")))

    def _imu_messages(self, packets: Topic, name: str) -> Iterator[RawMessage]:
        for record in self._bag.records([packets]):
            with suppress(InputError):
                for message in self._sensor.imu_messages(
                    _deserialize(record, _OUSTER_PACKET).buf, name
                ):
                    yield message._replace(time_ns=record.time_ns)

    def _buffers(self) -> Iterator[Any]:
        for record in self._records():
            try:
                yield _deserialize(record, _OUSTER_PACKET).buf
            except InputError:
                self._warn(f"damaged packets on {self.topic} are left out")

    def _find_sensor(self) -> ouster.OusterSensor:
        """By the metadata that the driver published beside the packets, or else by a file."""
        name = self.topic.rpartition("/")[0] + "/metadata"
        published = Topic(name, _STRING, self._topic.ros1)
        if self._bag.topics[published]:
            for record in self._bag.records([published]):
                return ouster.OusterSensor(_deserialize(record, _STRING).data, name)
        if len(files := ouster.metadata_files(self._bag.path)) != 1:
            raise InputError(
                f"{self._bag.path} holds an Ouster's raw packets, but no {name}; "
                f"put the sensor's metadata beside it, as {self._bag.path.stem}.json"
            )
        return ouster.OusterSensor.from_file(files[0])


DRIVER_BAGS = {"livox": LivoxBag, "velodyne": VelodyneBag, "ouster": OusterBag}
