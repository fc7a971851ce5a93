"""PointCloud2 to Scan, for the nodes and the bag readers alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ct_icp_core.config.cloud import CloudSettings
from ct_icp_core.errors import InputError
from ct_icp_core.native import _cloud
from ct_icp_core.point_times import SECONDS_PER, TimeField, times_from_azimuth
from ct_icp_core.scan import Scan

TIME_FIELDS = ("t", "time", "timestamp", "time_stamp", "timestamps", "offset_time", "time_offset")
_DTYPES = dict(enumerate(map(np.dtype, "bBhHiIfdqQ"), start=1))  # by PointField.datatype
_REFERENCES = {
    "relative": "relative to the header's stamp",
    "absolute": "absolute",
    "start": "with the first point at the header's stamp",
    "end": "with the last point at the header's stamp",
}
_RIGID = (
    "scans are registered rigidly, which is less accurate in motion. Have the driver publish "
    "point times, or for a spinning sensor set point_times=azimuth"
)
_FEW_POINTS = 16
_MAX_NOTES = 100


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False


class CloudDecoder:
    """Decodes the clouds of one sensor, from rclpy or rosbags, and learns how it keeps time."""

    def __init__(self, config: CloudSettings) -> None:
        self._config = config
        self._time_field: tuple[tuple[str, int], TimeField] | None = None
        self._said: set[Note] = set()
        self._notes: list[Note] = []

    def decode(self, msg: Any) -> Scan:
        """Raises `InputError` for a malformed cloud. An empty one gives an empty scan."""
        stamp = msg.header.stamp.sec + msg.header.stamp.nanosec * 1e-9
        points, times = np.empty((0, 3), np.float32), None
        if msg.width and msg.height:
            fields = {field.name.strip().lower(): field for field in reversed(msg.fields)}
            time_field = self._find_time_field(fields)
            points, values = _unpack(msg, fields, time_field)
            if len(points) and time_field is not None:
                points, times = self._read_times(time_field, points, values, stamp)
            elif len(points) and self._config.point_times == "azimuth":
                times = times_from_azimuth(points, stamp, self._config)
                self._note(f"point times: from azimuth, {self._config.sweep_period} s a turn")
        return Scan(points, stamp if times is None else times, stamp, msg.header.frame_id)

    def take_notes(self) -> list[Note]:
        """What was detected since the last call. Each thing is said once."""
        notes, self._notes = self._notes, []
        return notes

    def _note(self, text: str, warning: bool = False) -> None:
        note = Note(text, warning)
        if note not in self._said and len(self._said) < _MAX_NOTES:
            self._said.add(note)
            self._notes.append(note)

    def _find_time_field(self, fields: dict[str, Any]) -> Any:
        if self._config.point_times != "auto":
            return None
        wanted = self._config.time_field
        for name in [wanted.lower()] if wanted else TIME_FIELDS:
            if name in fields:
                return fields[name]
        if wanted:
            raise InputError(
                f"the cloud has no field '{wanted}'; set time_field to one of {_names(fields)}"
            )
        if "x" in fields:
            self._note(f"no time among the fields {_names(fields)}: {_RIGID}", warning=True)
        return None

    def _read_times(
        self, field: Any, points: np.ndarray, values: np.ndarray, stamp: float
    ) -> tuple[np.ndarray, np.ndarray | None]:
        key, dtype = (field.name, field.datatype), _DTYPES[field.datatype]
        if self._time_field is None or self._time_field[0] != key:
            self._time_field = key, TimeField(self._config, dtype)
        reading = self._time_field[1].read(values, stamp)
        name = f"field '{field.name}' ({dtype})"
        if reading is None:
            if len(points) > _FEW_POINTS:
                self._note(f"the time {name} is constant: {_RIGID}", warning=True)
            return points, None

        self._note(f"point times: {name} in {reading.unit}, {_REFERENCES[reading.reference]}")
        if reading.reference == "start" and self._config.time_reference == "auto":
            self._note(
                f"the time {name} is on another clock than the header's stamp, which is taken as "
                "the scan's start; if it marks the end, set time_reference=end",
                warning=True,
            )
        if reading.usable is not None:
            points, values = points[reading.usable], values[reading.usable]
            self._note(f"points whose {name} is far from their scan's are dropped", warning=True)
        values *= SECONDS_PER[reading.unit]
        values += reading.offset
        return points, values


def _names(fields: dict[str, Any]) -> str:
    return ", ".join(field.name for field in reversed(fields.values())) or "(none)"


def _unpack(msg: Any, fields: dict[str, Any], time_field: Any) -> tuple[np.ndarray, np.ndarray]:
    if missing := [axis for axis in "xyz" if axis not in fields]:
        raise InputError(
            f"the cloud has no '{missing[0]}' among its fields {_names(fields)}; "
            "choose a topic with Cartesian points"
        )
    # Publishers leave row_step at zero, or stale after reshaping; the data's size is surer.
    row_step = msg.width * msg.point_step
    if len(msg.data) != msg.height * row_step:
        row_step = max(row_step, msg.row_step)
    try:
        return _cloud.decode(
            msg.data,
            msg.height,
            msg.width,
            msg.point_step,
            row_step,
            bool(msg.is_bigendian),
            [(fields[axis].offset, fields[axis].datatype) for axis in "xyz"],
            None if time_field is None else (time_field.offset, time_field.datatype),
        )
    except ValueError as error:
        raise InputError(f"malformed cloud: {error}; check the node that published it") from None
