"""What a soak measured, and whether that is good enough."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

ODOMETRY_MEGABYTES = 3.0
"""By which its memory may grow in a phase: 400 bytes a scan, in a soak of 30,000."""
LOCAL_MAP_MEGABYTES = 20.0
"""The first stretch need not fill the local map, whose memory stays at its highest level."""
LATENCY_RATIO = 1.25
SLAM_MEGABYTES = 10.0
"""For the allocator, and for queued scans."""
SLAM_BYTES_PER_SCAN = 500
"""On known ground it keeps each pose, and a node and a loop for each submap."""
STEP_METRES = 0.5
"""By which the distance between two poses may be wrong, before it counts as a jump."""
WARNINGS = 300


class Sample(NamedTuple):
    poses: int
    odometry: float
    slam: float
    """Megabytes, both."""


@dataclass
class Outcome:
    poses: int = 0
    bad: int = 0
    strays: int = 0
    """Poses that answer no good cloud."""
    jumps: int = 0
    runs: int = 0
    last_run: int = 0
    saved: int = 0
    """Poses sent in the last run, and those in its file."""
    seconds: float = 0.0
    new_metres: float = 0.0
    processor_seconds: dict = field(default_factory=dict)
    latencies: dict = field(default_factory=lambda: defaultdict(list))
    samples: dict = field(default_factory=lambda: defaultdict(list))
    odometry: dict = field(default_factory=dict)
    slam: dict = field(default_factory=dict)
    """Each node's last diagnostics."""
    statuses: list = field(default_factory=list)
    log: list = field(default_factory=list)
    _last: tuple = (None, None)

    def add_pose(self, cloud, position, latency):
        (before, was_at), self._last = self._last, (cloud, position)
        self.poses += 1
        self.latencies[cloud.phase].append(latency)
        if before and before.run == cloud.run:
            moved = np.linalg.norm(position - was_at)
            truly = np.linalg.norm(cloud.position - before.position)
            self.jumps += not abs(moved - truly) < STEP_METRES

    def level(self, phase, quarter):
        """The medians over one quarter of a phase."""
        return Sample(*np.median(np.array_split(self.samples[phase], 4)[quarter], axis=0))


def judge(outcome):
    """Whether each check is passed, and its figures."""
    for span, begin, end, allowed in (
        ("early", ("early", 1), ("early", -1), ODOMETRY_MEGABYTES),
        ("over new ground", ("early", -1), ("late", 0), LOCAL_MAP_MEGABYTES),
        ("late", ("late", 0), ("late", -1), ODOMETRY_MEGABYTES),
    ):
        before, after = outcome.level(*begin).odometry, outcome.level(*end).odometry
        yield (
            after - before <= allowed,
            f"odometry's memory, {span}: {before:.1f} to {after:.1f} MB (at most {allowed:g} more)",
        )
    first, last = (1e3 * np.median(outcome.latencies[phase]) for phase in ("early", "late"))
    yield (
        last <= LATENCY_RATIO * first,
        f"odometry's median latency: {first:.1f} ms early, {last:.1f} ms late "
        f"(at most {LATENCY_RATIO:g} times)",
    )
    for phase in ("early", "late"):
        begin, end = outcome.level(phase, 0), outcome.level(phase, -1)
        scans = end.poses - begin.poses
        allowed = SLAM_MEGABYTES + SLAM_BYTES_PER_SCAN * scans / 2**20
        yield (
            end.slam - begin.slam <= allowed,
            f"SLAM's memory on known ground, {phase}: {end.slam - begin.slam:+.1f} MB in "
            f"{scans:,.0f} scans (at most {allowed:.1f})",
        )
    grown = outcome.level("way back", 0).slam - outcome.level("early", -1).slam
    yield True, f"SLAM's memory on {outcome.new_metres:,.0f} m of new ground: {grown:+.1f} MB"
    yield from _judge_counts(outcome)


def _judge_counts(outcome):
    counts = {
        name: int(outcome.odometry[f"scans_{name}"])
        for name in ("registered", "skipped", "dropped", "missed")
    }
    expected = {"registered": outcome.poses, "skipped": outcome.bad, "dropped": 0}
    yield (
        expected.items() <= counts.items() and counts["missed"] > 0 and not outcome.strays,
        f"{outcome.poses:,} good and {outcome.bad:,} bad clouds sent; the node counted "
        + ", ".join(f"{count:,} {name}" for name, count in counts.items()),
    )
    yield not outcome.jumps, f"poses that jumped or were not finite: {outcome.jumps}"
    yield (
        outcome.saved == outcome.last_run and int(outcome.slam["run"]) == outcome.runs,
        f"{outcome.slam['run']} runs of {outcome.runs}; {outcome.saved:,} of the last one's "
        f"{outcome.last_run:,} poses were saved",
    )
    warnings = sum("[INFO]" not in line for line in outcome.log)
    faults = sum("Traceback" in line for line in outcome.log)
    yield (
        outcome.statuses == [0, 0] and not faults and warnings <= WARNINGS,
        f"exit statuses {outcome.statuses}, {faults} tracebacks, {warnings} lines of warnings",
    )
