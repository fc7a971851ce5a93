"""Ways to spoil a stream of scans, real or simulated.

Each takes scans and gives scans, so that they nest: `sector(thinned(scans, 3), 120)`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.geometry import transform_points
from ct_icp_core.scan import Scan


def _only(scan: Scan, kept: np.ndarray) -> Scan:
    """A scan without points has only its stamp for a time, as a reader gives it."""
    times = scan.times
    if isinstance(times, np.ndarray):
        times = times[kept] if kept.any() else scan.stamp
    intensity = None if scan.intensity is None else scan.intensity[kept]
    return replace(scan, points=scan.points[kept], times=times, intensity=intensity)


def _during(scans: Iterable[Scan], start: float, seconds: float) -> Iterator[tuple[Scan, bool]]:
    """Each scan, and whether its stamp lies in a stretch that is counted from the first stamp."""
    first = None
    for scan in scans:
        first = scan.stamp if first is None else first
        yield scan, round(start, 3) <= round(scan.stamp - first, 3) < round(start + seconds, 3)


def thinned(scans: Iterable[Scan], every: int) -> Iterator[Scan]:
    """The first scan, and then one in `every`."""
    if every < 1:
        raise InputError(f"cannot keep one scan in {every}; choose 1 or more")
    return islice(scans, 0, None, every)


def with_gaps(scans: Iterable[Scan], lost: int, every: int) -> Iterator[Scan]:
    """Without the last `lost` of `every` so many scans."""
    if not 0 <= lost < every:
        raise InputError(f"cannot lose {lost} of every {every} scans; choose 0 to {every - 1}")
    return (scan for index, scan in enumerate(scans) if index % every < every - lost)


def dropped(scans: Iterable[Scan], share: float, seed: int = 0) -> Iterator[Scan]:
    """Without a random `share` of the scans."""
    rng = np.random.default_rng(seed)
    return (scan for scan in scans if rng.random() >= share)


def sector(scans: Iterable[Scan], degrees: float, heading: float = 0.0) -> Iterator[Scan]:
    """Only the points in a sector so wide, whose middle is `heading` degrees left of +x."""
    if not 0 < degrees <= 360:
        raise InputError(f"a sector cannot be {degrees} degrees wide; choose up to 360")

    def inside(points: np.ndarray) -> np.ndarray:
        azimuth = np.degrees(np.arctan2(points[:, 1], points[:, 0]))
        return abs((azimuth - heading + 180) % 360 - 180) <= degrees / 2

    return (_only(scan, inside(scan.points)) for scan in scans)


def blinded(scans: Iterable[Scan], start: float, seconds: float) -> Iterator[Scan]:
    """Scans keep coming, but from `start` seconds after the first they are empty for a while."""
    for scan, blind in _during(scans, start, seconds):
        yield _only(scan, np.zeros(len(scan.points), bool)) if blind else scan


def covered(
    scans: Iterable[Scan], start: float, seconds: float, radius: float = 0.2
) -> Iterator[Scan]:
    """Like `blinded`, but the rays come back from a cover `radius` metres round the sensor."""
    for scan, hidden in _during(scans, start, seconds):
        if hidden:
            ranges = np.linalg.norm(scan.points, axis=1, keepdims=True)
            scan = replace(scan, points=scan.points * np.minimum(radius / ranges, 1))
        yield scan


def merged(*sensors: tuple[Iterable[Scan], np.ndarray]) -> Iterator[Scan]:
    """One cloud from several sensors, each given as its scans and its base_from_sensor.

    Like a careless merger, it puts every sensor's relative point times under the first sensor's
    stamp. The times of a sensor that is out of step with the first are then wrong by that much.
    """
    streams, mounts = zip(*sensors, strict=True)
    for parts in zip(*streams, strict=False):
        stamp = parts[0].stamp
        points = [transform_points(mount, p.points) for mount, p in zip(mounts, parts, strict=True)]
        times = [np.broadcast_to(p.times - p.stamp + stamp, len(p.points)) for p in parts]
        bright = [p.intensity for p in parts if p.intensity is not None]
        intensity = np.concatenate(bright) if len(bright) == len(parts) else None
        cloud = np.concatenate(points, dtype=np.float32)
        yield Scan(cloud, np.concatenate(times), stamp, "base_link", intensity)
