"""PointCloud2 to Scan, for the nodes and the bag readers alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ct_icp_core.config.cloud import CloudSettings
from ct_icp_core.errors import InputError
from ct_icp_core.limits import MAX_COORDINATE, MAX_SWEEP, MAX_TIME, check_cloud_size
from ct_icp_core.native import _cloud
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.point_times import SECONDS_PER, TimeField, times_from_azimuth
from ct_icp_core.sensors.wide_times import join_words, time_layout

TIME_FIELDS = (
    *("t", "time", "timestamp", "time_stamp", "timestamps", "offset_time", "time_offset"),
    "stamps",
)
INTENSITY_FIELDS = (
    *("intensity", "i", "intensities", "signal", "reflectivity", "reflectance", "remission"),
    "scalar_intensity",
)
FIELD_TYPES = dict(enumerate(map(np.dtype, "bBhHiIfdqQ"), start=1))
"""By PointField.datatype."""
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
_MAX_LISTED = 24


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False
    kind: str = "times"


class _Columns(NamedTuple):
    points: np.ndarray
    times: np.ndarray | None = None
    intensity: np.ndarray | None = None


class CloudDecoder:
    """Decodes the clouds of one sensor, from rclpy or rosbags, and learns how it keeps time."""

    def __init__(self, config: CloudSettings) -> None:
        self.remarks: list[Note] = []
        """What holds for the latest cloud, whether or not it was said before."""
        self._config = config
        self._time_field: tuple[tuple[str, int, bool], TimeField] | None = None
        self._said: set[Note] = set()
        self._notes: list[Note] = []

    def decode(self, msg: Any) -> Scan:
        """Raises `InputError` for a malformed cloud. An empty one gives an empty scan."""
        self.remarks = []
        stamp = header_stamp(msg)
        columns = _Columns(np.empty((0, 3), np.float32))
        if msg.width and msg.height:
            check_cloud_size(msg.width * msg.height, len(msg.fields))
            columns = self._read(msg, stamp)
        for note in self.remarks:
            if note not in self._said and len(self._said) < _MAX_NOTES:
                self._said.add(note)
                self._notes.append(note)
        times = stamp if columns.times is None else columns.times
        return Scan(columns.points, times, stamp, msg.header.frame_id, columns.intensity)

    def take_notes(self) -> list[Note]:
        """What was detected since the last call. Each thing is said once."""
        notes, self._notes = self._notes, []
        return notes

    def _warn(self, kind: str, text: str) -> None:
        self.remarks.append(Note(text, warning=True, kind=kind))

    def _read(self, msg: Any, stamp: float) -> _Columns:
        fields = {field.name.strip().lower(): field for field in reversed(msg.fields)}
        time_field = self._find_time_field(fields, msg.point_step)
        columns, too_far = _unpack(msg, fields, time_field)
        if too_far > len(columns.points):
            raise InputError(
                f"most of the cloud lies past the limit of {MAX_COORDINATE / 1e3:g} km from its "
                "origin; give points in metres, in the sensor's own frame"
            )
        if too_far:
            self._warn(
                "far_points",
                f"points past the limit of {MAX_COORDINATE / 1e3:g} km from the sensor are "
                "dropped; check the driver",
            )
        if not len(columns.points):
            return _Columns(columns.points)
        if columns.times is not None:
            return self._read_times(time_field, columns, columns.times, stamp)
        if self._config.point_times == "azimuth":
            self.remarks.append(
                Note(f"point times: from azimuth, {self._config.sweep_period} s a turn")
            )
            return columns._replace(times=times_from_azimuth(columns.points, stamp, self._config))
        return columns

    def _find_time_field(self, fields: dict[str, Any], point_step: int) -> Any:
        if self._config.point_times != "auto":
            return None
        wanted = self._config.time_field
        for name in [wanted.lower()] if wanted else TIME_FIELDS:
            if layout := time_layout(name, fields, point_step):
                return layout
        if wanted:
            raise InputError(
                f"the cloud has no field '{wanted}'; set time_field to one of {_names(fields)}"
            )
        likely = [printable(name) for name in fields if "time" in name or "stamp" in name]
        hint = f". If '{likely[0]}' is the time, set time_field={likely[0]}" if likely else ""
        self._warn("no_times", f"no time among the fields {_names(fields)}: {_RIGID}{hint}")
        return None

    def _read_times(
        self, field: Any, columns: _Columns, values: np.ndarray, stamp: float
    ) -> _Columns:
        halves = field.second_word is not None
        key, dtype = (field.name, field.datatype, halves), FIELD_TYPES[field.datatype]
        if self._time_field is None or self._time_field[0] != key:
            self._time_field = (
                key,
                TimeField(self._config, np.dtype("u8") if halves else dtype, halves),
            )
        reading = self._time_field[1].read(values, stamp)
        name = f"field '{printable(field.name)}' ({'2 x ' * halves}{dtype})"
        if reading is None:
            if len(values) > _FEW_POINTS:
                self._warn("no_times", f"the time {name} is constant: {_RIGID}")
            return columns._replace(times=None)
        if reading.last - reading.first > MAX_SWEEP or max(-reading.first, reading.last) > MAX_TIME:
            self._warn(
                "wild_times",
                f"read in {reading.unit}, the time {name} spans more than {MAX_SWEEP:g} s or is no "
                "time at all, so the scan is registered rigidly; check time_field and time_unit",
            )
            return columns._replace(times=None)

        self.remarks.append(
            Note(f"point times: {name} in {reading.unit}, {_REFERENCES[reading.reference]}")
        )
        if reading.reference == "start" and self._config.time_reference == "auto":
            self._warn(
                "other_clock",
                f"the time {name} is on another clock than the header's stamp, which is taken as "
                "the scan's start; if it marks the end, set time_reference=end",
            )
        if (usable := reading.usable) is not None:
            intensity = None if columns.intensity is None else columns.intensity[usable]
            values = values[usable]
            columns = _Columns(columns.points[usable], values, intensity)
            self._warn(
                "stray_times",
                f"points whose {name} is far from their scan's are dropped; check the driver",
            )
        if reading.unit != "s":
            values *= SECONDS_PER[reading.unit]
        if reading.offset:
            values += reading.offset
        return columns


def header_stamp(msg: Any) -> float:
    return msg.header.stamp.sec + msg.header.stamp.nanosec * 1e-9


def intensity_field(fields: Iterable[Any]) -> Any:
    """The PointField that becomes `Scan.intensity`, or None."""
    usable = [field for field in fields if field.datatype in FIELD_TYPES]
    by_name = {field.name.strip().lower(): field for field in reversed(usable)}
    return next((by_name[name] for name in INTENSITY_FIELDS if name in by_name), None)


def printable(name: str) -> str:
    """A name from a message, made fit for one line of a log."""
    return "".join(letter if letter.isprintable() else "?" for letter in name[:80])


def _names(fields: dict[str, Any]) -> str:
    names = [printable(field.name) for field in reversed(fields.values())]
    return ", ".join(names[:_MAX_LISTED] + ["..."] * (len(names) > _MAX_LISTED)) or "(none)"


def _unpack(msg: Any, fields: dict[str, Any], time_field: Any) -> tuple[_Columns, int]:
    """The valid points with their raw times, and how many others lie too far away."""
    if missing := [axis for axis in "xyz" if axis not in fields]:
        raise InputError(
            f"the cloud has no '{missing[0]}' among its fields {_names(fields)}; "
            "choose a topic with Cartesian points"
        )
    # Publishers leave row_step at zero, or stale after reshaping; the data's size is surer.
    row_step = msg.width * msg.point_step
    if len(msg.data) != msg.height * row_step:
        row_step = max(row_step, msg.row_step)
    brightness = intensity_field(msg.fields)
    decode = partial(
        _cloud.decode,
        msg.data,
        msg.height,
        msg.width,
        msg.point_step,
        row_step,
        bool(msg.is_bigendian),
        [(fields[axis].offset, fields[axis].datatype) for axis in "xyz"],
    )
    try:
        _check_offsets(msg)
        points, times, intensity, too_far = decode(
            None if time_field is None else (time_field.offset, time_field.datatype),
            None if brightness is None else (brightness.offset, brightness.datatype),
            MAX_COORDINATE,
        )
        if time_field is not None and time_field.second_word is not None:
            second = decode((time_field.second_word, time_field.datatype), None, MAX_COORDINATE)
            times = join_words(times, second[1], header_stamp(msg))
    except ValueError as error:
        raise InputError(f"malformed cloud: {error}; check the node that published it") from None
    return _Columns(
        points, None if time_field is None else times, None if brightness is None else intensity
    ), too_far


def _check_offsets(msg: Any) -> None:
    """Of the unused fields too: if one lies outside the point, point_step cannot be trusted."""
    for field in msg.fields:
        dtype = FIELD_TYPES.get(field.datatype)
        if dtype is not None and field.offset + dtype.itemsize > msg.point_step:
            raise ValueError(
                f"its {printable(field.name)} field, at offset {field.offset}, "
                f"ends past point_step {msg.point_step}"
            )
