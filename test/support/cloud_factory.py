"""Clouds and bags, built the way drivers and recorders build them."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

CLOUD = "sensor_msgs/msg/PointCloud2"
TF = "tf2_msgs/msg/TFMessage"
EPOCH = 1_760_000_000.25
ROS2 = get_typestore(Stores.ROS2_HUMBLE)
ROS1 = get_typestore(Stores.ROS1_NOETIC)
ROS1.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8, "u8": 10}


def sweep(count=600, period=0.1, seed=0):
    """Points of one clockwise turn from behind, and their seconds since its start."""
    rng = np.random.default_rng(seed)
    phase = np.linspace(0, 0.999, count)
    azimuth, reach = np.pi * (1 - 2 * phase) - 1e-4, rng.uniform(3, 40, count)
    points = [reach * np.cos(azimuth), reach * np.sin(azimuth), rng.uniform(-2, 2, count)]
    return np.column_stack(points).astype(np.float32), phase * period


def header(stamp, store=ROS2):
    time = store.types["builtin_interfaces/msg/Time"](int(stamp), round(stamp % 1 * 1e9))
    return store.types["std_msgs/msg/Header"](*([0] if store is ROS1 else []), time, "lidar")


def cloud(
    points, stamp=EPOCH, fields=(), *, step=None, xyz="f4", order="<", height=1, pad=0, store=ROS2
):
    """`fields` holds (name, type, offset, values); x, y and z come first."""
    size = np.dtype(xyz).itemsize
    fields = [*((axis, xyz, i * size, points[:, i]) for i, axis in enumerate("xyz")), *fields]
    names, kinds, offsets, columns = zip(*fields, strict=True)
    step = step or max(o + np.dtype(k).itemsize for k, o in zip(kinds, offsets, strict=True))
    formats = [order + kind for kind in kinds]
    records = np.zeros(
        len(points), {"names": names, "formats": formats, "offsets": offsets, "itemsize": step}
    )
    for name, column in zip(names, columns, strict=True):
        records[name] = column
    width = len(points) // height
    rows = records.view(np.uint8).reshape(height, width * step)
    rows = np.pad(rows, ((0, 0), (0, pad)), constant_values=0x41)
    field = store.types["sensor_msgs/msg/PointField"]
    return store.types[CLOUD](
        header(stamp, store),
        height,
        width,
        [field(name, offset, DATATYPES[kind], 1) for name, kind, offset, _ in fields],
        order == ">",
        step,
        rows.shape[1],
        rows.reshape(-1),
        True,
    )


def timed_cloud(points, times, store=ROS2):
    start = float(np.min(times))
    return cloud(points, start, [("time", "f4", 12, times - start)], store=store)


def numbered_cloud(index, store=ROS2):
    points, offsets = sweep(3000, seed=index)
    return timed_cloud(points, EPOCH + 0.1 * index + offsets, store)


def transform(stamp, store=ROS2):
    def make(name, *values):
        return store.types[f"geometry_msgs/msg/{name}"](*values)

    pose = make("Transform", make("Vector3", 1.0, 2.0, 3.0), make("Quaternion", 0.0, 0.0, 0.0, 1.0))
    return store.types[TF]([make("TransformStamped", header(stamp, store), "child", pose)])


def write_bag(path, messages, storage="sqlite3", compression=None, first_time=EPOCH):
    """`messages` holds (topic, message); `storage` is sqlite3, mcap or ros1."""
    store = ROS1 if storage == "ros1" else ROS2
    if storage == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
        writer.chunk_threshold = 100_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        serialize = store.serialize_cdr
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for index, (topic, message) in enumerate(messages):
            raw = isinstance(message, bytes)
            kind = CLOUD if raw else message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            time_ns = int(first_time * 1e9) + index * 10**7
            writer.write(connections[topic], time_ns, message if raw else serialize(message, kind))
    return path


def tf_message(parent, child, pose, stamp=EPOCH):
    message = transform(stamp)
    (link,) = message.transforms
    link.header.frame_id, link.child_frame_id = parent, child
    shift, turn = link.transform.translation, link.transform.rotation
    shift.x, shift.y, shift.z = pose[:3, 3]
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(pose[:3, :3]).as_quat()
    return message


def scan_cloud(scan, points=None, frame="lidar"):
    """A scan as a cloud, perhaps with other points."""
    message = timed_cloud(scan.points if points is None else points, scan.times)
    message.header.frame_id = frame
    return message
