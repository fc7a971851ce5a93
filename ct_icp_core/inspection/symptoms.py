"""What can be wrong with a scan or its stamp, each with its remedy."""

from collections.abc import Collection, Iterator

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.odometry.clock import LONGEST_GAP
from ct_icp_core.sensors.cloud import printable

FIXED_FRAMES = ("map", "odom", "world", "earth", "utm", "camera_init")
_FEW_POINTS = 100
_MILLIMETRES = 500.0
"""No LiDAR sees half of its points beyond this many metres."""
_FLAT = 1e-3
_FAN = np.radians(0.5)
"""A 2D scanner's rays lie within this of one another, across their plane."""
_FAN_TILT = np.radians(5.0)
_SLOWEST_PERIOD = 0.4

CLOCK_FINDINGS = {
    "missed": Finding(
        "missed",
        "scans are missing, which costs accuracy in turns; look for a full network, a slow disk, "
        "or a best-effort topic with large clouds",
    ),
    "stale": Finding(
        "stale",
        "the stamp is no later than the one before, so the scan is skipped; have the driver stamp "
        "each cloud, and let only one sensor publish on the topic",
        error=True,
    ),
    "rewind": Finding(
        "rewind",
        "the clock goes back, where the run so far is saved and a new one starts; "
        "unless a recording loops, check the sensor's clock",
    ),
    "pause": Finding(
        "pause",
        f"the stamp is over {LONGEST_GAP:g} s after the one before, and the pose carries on from "
        "where it was; if the sensor moved meanwhile, check the driver and its clock",
    ),
}


def ranges_of(points: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", points, points))


def judge_points(
    count: int, sample: np.ndarray, config: Config, points: np.ndarray | None = None
) -> Iterator[Finding]:
    """From a `sample` of a scan's `count` valid points. A 2D scanner shows in all `points`."""
    if count < _FEW_POINTS:
        yield Finding(
            "few_points",
            f"fewer than {_FEW_POINTS} points are valid; uncover the sensor, and have the driver "
            "publish whole scans, unfiltered",
            error=True,
        )
        return
    ranges = np.sort(ranges_of(sample))
    size = len(ranges)
    tenth, half, most = map(ranges.item, (size // 10, size // 2, -size // 20))
    if half > _MILLIMETRES:
        yield Finding(
            "too_far",
            f"most points lie over {_MILLIMETRES:g} m away; give them in metres, not millimetres "
            "or centimetres, and in the sensor's own frame",
            error=True,
        )
    elif tenth > config.max_range:
        yield Finding(
            "too_far",
            f"nearly all points lie beyond max_range, {config.max_range:g} m; raise it and "
            "map_radius, or give them in metres and in the sensor's own frame",
            error=True,
        )
    elif most < config.min_range:
        yield Finding(
            "too_near",
            f"nearly all points lie within min_range, {config.min_range:g} m; uncover the sensor, "
            "or lower min_range",
            error=True,
        )
    elif points is not None and _is_one_fan(sample) and _is_one_fan(points):
        yield Finding(
            "flat",
            "all points lie in one plane, as those of a 2D scanner do, so height, roll and pitch "
            "cannot be found; choose the topic of a 3D LiDAR",
            error=True,
        )
    elif sample[:, 2].max() - sample[:, 2].min() < _FLAT:
        yield Finding(
            "flat",
            "all points lie in one level plane, which leaves travel and heading free; "
            "give a 3D LiDAR more to see than the ground",
        )


def _is_one_fan(points: np.ndarray) -> bool:
    """Whether one line of rays drew the points, however the scanner is turned or mounted."""
    points = points.astype(float)
    # In the frame of a base, the scanner's plane misses the origin. Bare ground lies below it.
    centre = points.mean(axis=0)
    normal = _thinnest_axis(points - centre)
    height = (centre @ normal) * normal[2]
    if np.ptp(points @ normal) < _FLAT and (height > -0.05 or abs(normal[2]) < 0.7):
        return True
    rays = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-9)
    across = rays @ _thinnest_axis(rays - rays.mean(axis=0))
    middle = np.median(across)
    return bool(abs(middle) < _FAN_TILT and np.mean(abs(across - middle) < _FAN) > 0.95)


def _thinnest_axis(centred: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(centred.T @ centred)[1][:, 0]


def limiting_setting(sample: np.ndarray, config: Config) -> str:
    """The setting that keeps much of a scan from the odometry, with its remedy, or else nothing."""
    ranges = ranges_of(sample)
    if 3 * np.sum(ranges > config.max_range) > len(ranges):
        return (
            f"much of the view lay beyond max_range, {config.max_range:g} m, so raise it"
            + " and map_radius" * bool(np.quantile(ranges, 0.9) > config.map_radius)
        )
    if 3 * np.sum(ranges > config.map_radius) > len(ranges):
        return f"much of the view lay beyond map_radius, {config.map_radius:g} m, so raise it"
    if 2 * np.sum(ranges < config.min_range) > len(ranges):
        return (
            f"most of the view lay within min_range, {config.min_range:g} m, so uncover the "
            "sensor, or lower that setting"
        )
    return ""


def judge_frame(frame: str, previous: str | None, fixed: Collection[str] = ()) -> Iterator[Finding]:
    if not frame:
        yield Finding(
            "no_frame",
            "frame_id is empty, so the nodes call the sensor's frame 'lidar'; set it in the driver",
        )
    elif frame in FIXED_FRAMES or frame in fixed:
        yield Finding(
            "fixed_frame",
            f"the points are already in the fixed frame '{frame}', where the sensor's motion "
            "does not show; have the driver publish in the sensor's frame",
            error=True,
        )
    if previous is not None and frame != previous:
        names = " and ".join(sorted(f"'{printable(name)}'" for name in (frame, previous)))
        yield Finding(
            "mixed_frames",
            f"frame_id changes between {names}; give each sensor a topic of its own",
            error=True,
        )


def judge_pace(sweep: float, period: float) -> Iterator[Finding]:
    """From the seconds that a scan lasts, and the usual seconds between two."""
    if period > _SLOWEST_PERIOD:
        yield Finding(
            "slow",
            f"scans come at under {1 / _SLOWEST_PERIOD:g} Hz, which tracks only slow motion; "
            "raise the sensor's rate, or remove what throttles the topic",
        )
    if sweep > 1.7 * period:
        yield Finding(
            "overlap",
            "the point times span much more than the time between two clouds; let only one sensor "
            "publish on the topic, or check time_unit, or if they are fractions of a turn set "
            "point_times=azimuth",
        )
