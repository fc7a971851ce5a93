"""Watching a stream of clouds, in flat memory, for whatever will spoil its odometry."""

from collections import deque
from collections.abc import Collection
from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.findings import Finding, Reading
from ct_icp_core.inspection.rhythm import Rhythm
from ct_icp_core.inspection.symptoms import (
    CLOCK_FINDINGS,
    judge_frame,
    judge_pace,
    judge_points,
    ranges_of,
)
from ct_icp_core.inspection.tally import Tally
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.cloud import FIELD_TYPES, CloudDecoder, Note, intensity_field, printable
from ct_icp_core.sensors.messages import Message
from ct_icp_core.sensors.point_times import sample_of
from ct_icp_core.sensors.slices import SliceJoiner, Sweep

RECENT_CLOUDS = 100
_MAX_NOTES = 100
_SURELY_3D = 10
_SLICES = "slices: each cloud is a wedge of a turn, so they are joined, with one pose for each turn"
_FIRST_DATE = 1e8
"""Seconds. Smaller stamps count from a boot or the start of a simulation."""


class _Layout(NamedTuple):
    """A cloud without its data, whose memory the next one can then use."""

    height: int
    width: int
    point_step: int
    is_bigendian: bool
    fields: Any
    size: int


class StreamWatch:
    """A `CloudDecoder` that also keeps facts and findings. Use it from one thread."""

    def __init__(self, config: Config, fixed_frames: Collection[str] = ()) -> None:
        self.clouds = 0
        self.scans = 0
        """The clouds that could be read. Slices that were joined count as one."""
        self.frame: str | None = None
        self.notes: list[str] = []
        """How the clouds are being read. Each thing is said once."""
        self._config, self._fixed_frames = config, fixed_frames
        self._decoder = CloudDecoder(config)
        self._joiner = SliceJoiner()
        self._rhythm = Rhythm()
        self._tally = Tally()
        self._recent: deque[Reading] = deque(maxlen=RECENT_CLOUDS)
        self._layout: _Layout | None = None
        self._remarks: list[Finding] = []
        """The decoder's, on the clouds that the joiner holds."""
        self._point_times = ""
        self._points = self._sweep = self._reach = 0.0
        self._slices = self._sound = 0

    @property
    def undecided(self) -> bool:
        """The first cloud is narrow, and waits for the second to show whether it is a slice."""
        return self._joiner.undecided

    def read(self, message: Message) -> list[Reading]:
        """The sweeps that this cloud completes: usually itself, readable or not."""
        try:
            scan, remarks = self._decode(message.opened())
        except InputError as error:
            return [self.add_unreadable(error)]
        self.clouds += 1
        self._remarks += [found for found in remarks if found not in self._remarks]
        readings = self._watch_sweeps(self._joiner.add(scan))
        if readings:
            self._remarks = remarks if self._joiner.holds(scan) else []
        return readings

    def flush(self) -> list[Reading]:
        """The slices that still wait for the rest of their turn."""
        readings, self._remarks = self._watch_sweeps(self._joiner.flush()), []
        return readings

    def decode(self, cloud: Any) -> Scan:
        """One scan of each cloud. Raises `InputError` for a malformed one, which is counted."""
        try:
            scan, remarks = self._decode(cloud)
        except InputError as error:
            self.add_unreadable(error)
            raise
        self.add(scan, remarks)
        return scan

    def take_notes(self) -> list[Note]:
        return self._decoder.take_notes()

    def add_unreadable(self, error: InputError) -> Reading:
        self.clouds += 1
        return self._record(Reading(None, [Finding("unreadable", str(error), error=True)]))

    def add(self, scan: Scan, known: list[Finding] | None = None) -> Reading:
        """Watch a scan that was decoded elsewhere."""
        self.clouds += 1
        return self._watch(scan, known or [])

    def findings(self, recent: bool = False) -> list[Finding]:
        """Errors first. With `recent`, only what the last `RECENT_CLOUDS` clouds showed."""
        return (Tally(self._recent) if recent else self._tally).findings()

    def facts(self) -> dict[str, str]:
        """The stream so far, and the layout of its latest cloud."""
        facts = self._clock_facts() if self.scans else {}
        if self.scans:
            facts["points"] = (
                f"{self._points / self.scans:,.0f} valid per cloud, "
                f"{self._reach / self.scans:.1f} m away on average"
            )
        if self._layout is not None:
            facts.update(_layout_facts(self._layout))
        if self._sweep:
            source = f"{self._point_times}; " if self._point_times else ""
            facts["point times"] = f"{source}sweeps of {self._sweep / self.scans * 1e3:.0f} ms"
        elif self.scans:
            facts["point times"] = "none, so scans are rigid"
        if self._slices:
            facts["slices"] = f"up to {self._slices} clouds are joined into each sweep"
        if self.frame is not None:
            facts["frame"] = printable(self.frame) or "(empty)"
        return facts

    def _decode(self, cloud: Any) -> tuple[Scan, list[Finding]]:
        self._layout = _Layout(
            cloud.height,
            cloud.width,
            cloud.point_step,
            cloud.is_bigendian,
            cloud.fields,
            len(cloud.data),
        )
        scan = self._decoder.decode(cloud)
        remarks = self._decoder.remarks
        for note in remarks:
            if not note.warning:
                self._point_times = note.text.removeprefix("point times: ")
                self.note(note.text)
        return scan, [Finding(note.kind, note.text) for note in remarks if note.warning]

    def note(self, text: str) -> None:
        """Add to `notes`, once."""
        if text not in self.notes and len(self.notes) < _MAX_NOTES:
            self.notes.append(text)

    def _watch_sweeps(self, sweeps: list[Sweep]) -> list[Reading]:
        readings = []
        for scan, clouds in sweeps:
            if clouds > 1:
                self._slices = max(self._slices, clouds)
                self.note(_SLICES)
            # The stamps of slices serve as their points' times.
            timed = self._joiner.joining or clouds > 1
            known = [found for found in self._remarks if not (timed and found.kind == "no_times")]
            readings.append(self._watch(scan, known))
        return readings

    def _watch(self, scan: Scan, known: list[Finding]) -> Reading:
        count = len(scan.points)
        sample, first, sweep = sample_of(scan.points), scan.stamp, 0.0
        if isinstance(scan.times, np.ndarray) and count:
            times = sample_of(scan.times)
            first = float(times.min())
            sweep = float(times.max()) - first
        frame = scan.frame_id.strip("/ ")
        # Where the driver sets no stamp, the points' own times still serve.
        events = self._rhythm.add(scan.stamp or first)

        found = [*known, *(CLOCK_FINDINGS[event] for event in events)]
        # A sensor that has shown depth for a while does not turn into a 2D scanner.
        may_be_2d = self._sound < _SURELY_3D or self._tally.counts["flat"]
        faults = list(judge_points(count, sample, self._config, scan.points if may_be_2d else None))
        self._sound += not faults
        found += faults
        found += judge_frame(frame, self.frame, self._fixed_frames)
        if self._rhythm.settled and (period := self._rhythm.period):
            found += judge_pace(sweep, period)

        self.scans += 1
        self.frame = frame
        self._points += count
        self._sweep += sweep
        self._reach += float(ranges_of(sample).sum()) / max(len(sample), 1)
        return self._record(Reading(scan, found, events["missed"], sample))

    def _record(self, reading: Reading) -> Reading:
        self._tally.add(reading)
        self._recent.append(Reading(None, reading.findings, reading.missed))
        return reading

    def _clock_facts(self) -> dict[str, str]:
        rhythm, counts = self._rhythm, self._rhythm.counts
        gaps = [
            f"{counts['missed']} scan(s) missing in {counts['gaps']} gap(s) of up to "
            f"{rhythm.longest_gap:.2f} s"
        ] * bool(counts["missed"])
        gaps += [
            f"{counts[event]} {name}(s)"
            for event, name in (("pause", "pause"), ("rewind", "rewind"), ("stale", "stale stamp"))
            if counts[event]
        ]
        return {
            "rate": f"{rhythm.rate:.1f} Hz over {rhythm.duration:.1f} s"
            if rhythm.rate
            else "unknown",
            "gaps": ", ".join(gaps) or "none",
            "first stamp": _describe_stamp(rhythm.first or 0.0),
        }


def _describe_stamp(stamp: float) -> str:
    if not _FIRST_DATE < stamp < 2**32:
        return f"{stamp:.3f} s, which is uptime or simulated time"
    return f"{stamp:.3f} s, {datetime.fromtimestamp(stamp, timezone.utc):%Y-%m-%d %H:%M:%S} UTC"


def _layout_facts(cloud: _Layout) -> dict[str, str]:
    fields = [
        f"{printable(field.name)} {FIELD_TYPES.get(field.datatype, 'unknown')}"
        f"{f'x{field.count}' * (field.count > 1)}@{field.offset}"
        for field in cloud.fields[:32]
    ]
    brightness = intensity_field(cloud.fields)
    order = ", big-endian" if cloud.is_bigendian else ""
    return {
        "layout": f"{cloud.height} x {cloud.width} points of {cloud.point_step} bytes, "
        f"{cloud.size / 1e6:.2f} MB{order}",
        "fields": ", ".join(fields) or "none",
        "intensity": "none" if brightness is None else f"field '{printable(brightness.name)}'",
    }
