"""Sweeps as a ROS 2 bag, byte for byte as a sensor's driver lays its clouds out."""

import heapq
import inspect
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from ct_icp_core.errors import InputError
from ct_icp_core.files.trajectory_files import write_tum
from ct_icp_core.sensors.aids import imu_message
from ct_icp_core.sensors.messages import RawMessage
from ct_icp_core.simulation.lidar import FRAME_ID, Sweep
from ct_icp_core.simulation.riders import Samples
from ct_icp_core.trajectory import Trajectory

Progress = Callable[[], object]

_CLOUD = "sensor_msgs/msg/PointCloud2"
_TWIST = "geometry_msgs/msg/TwistStamped"
IMU_TOPIC, WHEEL_TOPIC = "/imu", "/wheels"
_DATATYPES = {"uint16": 4, "uint32": 6, "float32": 7}


def _point_type(step: int, **fields: tuple[str, int]) -> np.dtype:
    fields = {"x": ("<f4", 0), "y": ("<f4", 4), "z": ("<f4", 8), **fields}
    formats, offsets = zip(*fields.values(), strict=True)
    layout: Any = {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": step}
    return np.dtype(layout)


_VELODYNE = _point_type(22, intensity=("<f4", 12), ring=("<u2", 16), time=("<f4", 18))
_OUSTER = _point_type(
    48,
    intensity=("<f4", 16),
    t=("<u4", 20),
    reflectivity=("<u2", 24),
    ring=("<u2", 26),
    ambient=("<u2", 28),
    range=("<u4", 32),
)


def _records(sweep: Sweep, point_type: np.dtype) -> np.ndarray:
    records = np.zeros(sweep.points.shape[:2], point_type)
    records["x"], records["y"], records["z"] = np.moveaxis(sweep.points, -1, 0)
    if sweep.intensity is not None:
        records["intensity"] = sweep.intensity
    return records


def _velodyne(sweep: Sweep) -> tuple[np.ndarray, float]:
    """A row per firing. The stamp is the end of the turn, so the points' times are negative."""
    records = _records(sweep, _VELODYNE)
    records["ring"] = np.arange(records.shape[1])
    records["time"] = (sweep.times - sweep.times[-1])[:, None]
    return records, sweep.times[-1]


def _ouster(sweep: Sweep) -> tuple[np.ndarray, float]:
    """A row per beam, from the top. The stamp is the start of the turn."""
    points = sweep.points.transpose(1, 0, 2)[::-1]
    intensity = None if sweep.intensity is None else sweep.intensity.T[::-1]
    records = _records(Sweep(sweep.times, points, intensity), _OUSTER)
    records["ring"] = np.arange(len(records))[:, None]
    records["t"] = np.round((sweep.times - sweep.times[0]) * 1e9)
    records["range"] = np.round(np.nan_to_num(np.linalg.norm(points, axis=-1)) * 1e3)
    return records, sweep.times[0]


LAYOUTS = {"velodyne": ("/velodyne_points", _velodyne), "ouster": ("/ouster/points", _ouster)}


def _nanoseconds(time: float) -> int:
    return int(time) * 10**9 + round(float(time % 1) * 1e9)


def _header(types: dict[str, Any], stamp: float, frame: str) -> Any:
    time = types["builtin_interfaces/msg/Time"](*divmod(_nanoseconds(stamp), 10**9))
    return types["std_msgs/msg/Header"](time, frame)


def _message(types: dict[str, Any], records: np.ndarray, stamp: float) -> Any:
    return types[_CLOUD](
        header=_header(types, stamp, FRAME_ID),
        height=records.shape[0],
        width=records.shape[1],
        fields=[
            types["sensor_msgs/msg/PointField"](name, offset, _DATATYPES[kind.name], 1)
            for name, (kind, offset, *_) in (records.dtype.fields or {}).items()
        ],
        is_bigendian=False,
        point_step=records.itemsize,
        row_step=records.strides[0],
        data=records.reshape(-1).view(np.uint8),
        is_dense=False,
    )


def _clouds(
    store: Any, sweeps: Iterable[Sweep], layout: str, on_scan: Progress
) -> Iterator[RawMessage]:
    topic, arrange = LAYOUTS[layout]
    for sweep in sweeps:
        data = store.serialize_cdr(_message(store.types, *arrange(sweep)), _CLOUD)
        yield RawMessage(topic, _CLOUD, _nanoseconds(sweep.times[-1]), data)
        on_scan()


def _samples(store: Any, samples: Samples) -> Iterator[RawMessage]:
    """An IMU's, with no TF to place it, or the wheels'."""
    types, vector = store.types, store.types["geometry_msgs/msg/Vector3"]
    for (stamp, *readings), arrival in zip(samples.rows.tolist(), samples.arrivals, strict=True):
        if len(readings) > 1:
            imu = imu_message(IMU_TOPIC, "imu_link", _nanoseconds(stamp), readings)
            yield RawMessage(imu.topic, imu.msgtype, _nanoseconds(arrival), imu.cdr)
        else:
            twist = types["geometry_msgs/msg/Twist"](vector(*readings, 0, 0), vector(0, 0, 0))
            data = store.serialize_cdr(
                types[_TWIST](_header(types, stamp, "base_link"), twist), _TWIST
            )
            yield RawMessage(WHEEL_TOPIC, _TWIST, _nanoseconds(arrival), data)


def _write_messages(path: Path, store: Any, messages: Iterable[RawMessage]) -> None:
    # Older releases of rosbags have no such argument, and always write version 8.
    version: dict[str, Any] = (
        {"version": 8} if "version" in inspect.signature(Writer).parameters else {}
    )
    with Writer(path, **version) as writer:
        connections = {}
        for message in messages:
            if (topic := message.topic) not in connections:
                connections[topic] = writer.add_connection(topic, message.msgtype, typestore=store)
            writer.write(connections[topic], message.time_ns, message.cdr)


def write(
    folder: Path,
    sweeps: Iterable[Sweep],
    truth: Trajectory,
    layout: str,
    on_scan: Progress,
    samples: Sequence[Samples] = (),
) -> None:
    """The bag appears whole or not at all, and never replaces another."""
    if layout not in LAYOUTS:
        raise InputError(f"unknown layout '{layout}'; choose {' or '.join(LAYOUTS)}")
    store = get_typestore(Stores.ROS2_HUMBLE)
    streams = _clouds(store, sweeps, layout, on_scan), *(_samples(store, s) for s in samples)
    try:
        if (folder / "bag").exists():
            raise InputError(f"{folder / 'bag'} exists already; remove it or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as partial:
            messages = heapq.merge(*streams, key=attrgetter("time_ns"))
            _write_messages(Path(partial, "bag"), store, messages)
            write_tum(folder / "truth.tum", truth)
            Path(partial, "bag").rename(folder / "bag")
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose a writable folder with free space"
        ) from None
