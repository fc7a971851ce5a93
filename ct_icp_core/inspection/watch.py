"""Watching a stream of clouds, in flat memory, for whatever will spoil its odometry."""

from collections import Counter, deque
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.inspection.rhythm import Rhythm
from ct_icp_core.inspection.symptoms import CLOCK_FINDINGS, judge_frame, judge_pace, judge_points
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.cloud import FIELD_TYPES, CloudDecoder, Note, intensity_field, printable
from ct_icp_core.sensors.point_times import sample_rows

RECENT_CLOUDS = 100
_TOLERATED_SHARE = {"missed": 0.02, "overlap": 0.5, "slow": 0.5}
"""Of the clouds. One partial or late scan is no reason to act."""
_FIRST_DATE = 1e8
"""Seconds. Smaller stamps count from a boot or the start of a simulation."""


class StreamWatch:
    """A `CloudDecoder` that also keeps facts and findings. Use it from one thread."""

    def __init__(self, config: Config) -> None:
        self.clouds = 0
        self.scans = 0
        """The clouds that could be read."""
        self.frame: str | None = None
        self._config = config
        self._decoder = CloudDecoder(config)
        self._rhythm = Rhythm()
        self._latest: dict[str, Finding] = {}
        self._counts: Counter[str] = Counter()
        self._recent: deque[Counter[str]] = deque(maxlen=RECENT_CLOUDS)
        self._cloud: Any = None
        self._point_times = ""
        self._points = self._sweep = self._reach = 0.0

    def decode(self, cloud: Any) -> Scan:
        """Raises `InputError` for a malformed cloud, which is counted."""
        self._cloud = cloud
        try:
            scan = self._decoder.decode(cloud)
        except InputError as error:
            self.add_unreadable(error)
            raise
        remarks = self._decoder.remarks
        for note in remarks:
            if not note.warning:
                self._point_times = note.text.removeprefix("point times: ")
        self.add(scan, [Finding(note.kind, note.text) for note in remarks if note.warning])
        return scan

    def take_notes(self) -> list[Note]:
        return self._decoder.take_notes()

    def add_unreadable(self, error: InputError) -> None:
        self._record([Finding("unreadable", str(error), error=True)], Counter())

    def add(self, scan: Scan, known: list[Finding] | None = None) -> None:
        """Watch a scan that was decoded elsewhere."""
        count = len(scan.points)
        rows = sample_rows(count)[: None if count else 0]
        sample = scan.points[rows]
        times = scan.times[rows] if isinstance(scan.times, np.ndarray) and count else scan.stamp
        sweep, frame = float(np.ptp(times)), scan.frame_id.strip("/ ")
        # Where the driver sets no stamp, the points' own times still serve.
        events = self._rhythm.add(scan.stamp or float(np.min(times)))

        found = [*(known or []), *(CLOCK_FINDINGS[event] for event in events)]
        found += judge_points(count, sample, self._config)
        found += judge_frame(frame, self.frame)
        if self._rhythm.settled and (period := self._rhythm.period):
            found += judge_pace(sweep, period)
        self._record(found, events)

        self.scans += 1
        self.frame = frame
        self._points += count
        self._sweep += sweep
        self._reach += float(np.linalg.norm(sample, axis=1).mean()) if count else 0.0

    def findings(self, recent: bool = False) -> list[Finding]:
        """Errors first. With `recent`, only what the last `RECENT_CLOUDS` clouds showed."""
        counts = sum(self._recent, Counter()) if recent else self._counts
        clouds = len(self._recent) if recent else self.clouds
        findings = []
        for kind, count in counts.items():
            total = clouds + count if kind == "missed" else clouds
            if count > _TOLERATED_SHARE.get(kind, 0.0) * total:
                found = self._latest[kind]
                share = f"{count} of {total} clouds: " if count < total else ""
                error = found.error and 2 * count >= total
                findings.append(replace(found, text=share + found.text, error=error))
        return sorted(findings, key=lambda finding: not finding.error)

    def facts(self) -> dict[str, str]:
        """The stream so far, and the layout of its latest cloud."""
        facts = self._clock_facts() if self.scans else {}
        if self.scans:
            facts["points"] = (
                f"{self._points / self.scans:,.0f} valid per cloud, "
                f"{self._reach / self.scans:.1f} m away on average"
            )
        if self._cloud is not None:
            facts.update(_layout_facts(self._cloud))
        if self._sweep:
            source = f"{self._point_times}; " if self._point_times else ""
            facts["point times"] = f"{source}sweeps of {self._sweep / self.scans * 1e3:.0f} ms"
        elif self.scans:
            facts["point times"] = "none, so scans are rigid"
        if self.frame is not None:
            facts["frame"] = printable(self.frame) or "(empty)"
        return facts

    def _record(self, found: list[Finding], weights: Counter[str]) -> None:
        counts = Counter({finding.kind: weights[finding.kind] or 1 for finding in found})
        self._latest.update((finding.kind, finding) for finding in found)
        self._counts.update(counts)
        self._recent.append(counts)
        self.clouds += 1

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


def _layout_facts(cloud: Any) -> dict[str, str]:
    fields = [
        f"{printable(field.name)} {FIELD_TYPES.get(field.datatype, 'unknown')}@{field.offset}"
        for field in cloud.fields[:32]
    ]
    brightness = intensity_field(cloud.fields)
    order = ", big-endian" if cloud.is_bigendian else ""
    return {
        "layout": f"{cloud.height} x {cloud.width} points of {cloud.point_step} bytes, "
        f"{len(cloud.data) / 1e6:.2f} MB{order}",
        "fields": ", ".join(fields) or "none",
        "intensity": "none" if brightness is None else f"field '{printable(brightness.name)}'",
    }
