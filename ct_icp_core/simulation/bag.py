"""Sweeps as a ROS 2 bag, byte for byte as a sensor's driver lays its clouds out."""

import inspect
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from ct_icp_core.errors import InputError
from ct_icp_core.files.trajectory_files import write_tum
from ct_icp_core.simulation.lidar import FRAME_ID, Sweep
from ct_icp_core.trajectory import Trajectory

Progress = Callable[[], object]

_CLOUD = "sensor_msgs/msg/PointCloud2"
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


def _message(types: dict[str, Any], records: np.ndarray, stamp: float) -> Any:
    time = types["builtin_interfaces/msg/Time"](*divmod(_nanoseconds(stamp), 10**9))
    return types[_CLOUD](
        header=types["std_msgs/msg/Header"](time, FRAME_ID),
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


def _write_clouds(path: Path, sweeps: Iterable[Sweep], layout: str, on_scan: Progress) -> None:
    topic, arrange = LAYOUTS[layout]
    store = get_typestore(Stores.ROS2_HUMBLE)
    # Older releases of rosbags have no such argument, and always write version 8.
    version: dict[str, Any] = (
        {"version": 8} if "version" in inspect.signature(Writer).parameters else {}
    )
    with Writer(path, **version) as writer:
        connection = writer.add_connection(topic, _CLOUD, typestore=store)
        for sweep in sweeps:
            data = store.serialize_cdr(_message(store.types, *arrange(sweep)), _CLOUD)
            writer.write(connection, _nanoseconds(sweep.times[-1]), data)
            on_scan()


def write(
    folder: Path, sweeps: Iterable[Sweep], truth: Trajectory, layout: str, on_scan: Progress
) -> None:
    """The bag appears whole or not at all, and never replaces another."""
    if layout not in LAYOUTS:
        raise InputError(f"unknown layout '{layout}'; choose {' or '.join(LAYOUTS)}")
    try:
        if (folder / "bag").exists():
            raise InputError(f"{folder / 'bag'} exists already; remove it or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as partial:
            _write_clouds(Path(partial, "bag"), sweeps, layout, on_scan)
            write_tum(folder / "truth.tum", truth)
            Path(partial, "bag").rename(folder / "bag")
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose a writable folder with free space"
        ) from None
