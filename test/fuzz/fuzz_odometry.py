"""Short runs with any valid settings, whose scans and times go wrong and then come right."""

from contextlib import suppress

import numpy as np
from fuzz_inputs import pick, room, spoiled_points, spoiled_times

from ct_icp_core import Config, InputError, Odometry, Status
from ct_icp_core.config import PROFILES
from ct_icp_core.config.odometry import OdometrySettings

RANGES = OdometrySettings.model_json_schema()["properties"]
# More of either is slow by request, not a hang.
MOST = {"threads": 4, "max_iterations": 60}
RECOVERY_SCANS = 3


def random_value(rng, name):
    field = RANGES[name]
    if "enum" in field or field["type"] == "boolean":
        return pick(rng, *field.get("enum", (True, False)))
    low, high = field.get("minimum", 1e-300), MOST.get(name, field.get("maximum", 1e300))
    usual = np.clip((field["default"] or 1) * 10 ** rng.uniform(-2, 2), low, high)
    value = pick(rng, low, high, usual, usual)
    return int(value) if field["type"] == "integer" else float(value)


def random_config(rng):
    while True:
        names = rng.choice(list(RANGES), pick(rng, 0, 0, 1, 3, 10)).tolist()
        with suppress(InputError):
            return Config.profile(pick(rng, *PROFILES), **{n: random_value(rng, n) for n in names})


def check(result):
    for name, value in vars(result).items():
        if isinstance(value, np.ndarray | float | tuple):
            assert np.isfinite(value).all(), f"{name} is not finite"
    for pose in (result.begin, result.end, result.pose_at(result.end_time)):
        assert abs(pose[:3, :3] @ pose[:3, :3].T - np.eye(3)).max() < 1e-6, "a pose is not rigid"
    assert result.reason or result.status in (Status.STARTING, Status.TRACKING), "no reason given"


def run_case(seed):
    rng = np.random.default_rng(seed)
    odometry = Odometry(random_config(rng))
    size = pick(rng, (8, 5, 2), (8, 5, 2), (2, 1.5, 1), (60, 40, 3), (1e3, 2, 2))
    start, trouble = pick(rng, 0.0, 1.76e9), pick(rng, 0.1, 0.3, 0.9)
    scans = pick(rng, 3, 8, 20)
    for index in range(scans + RECOVERY_SCANS):
        sound = index >= scans
        count = 800 if sound or rng.random() > trouble else pick(rng, 0, 1, 60, 200)
        points = room(rng, count, size, (0.05 * index, 0.0, 0.0))
        times = start + 0.1 * (index + np.arange(count) / max(count, 1))
        if not sound and rng.random() < trouble:
            points = spoiled_points(rng, points)
        if not sound and rng.random() < trouble:
            times = spoiled_times(rng, times)
        check(result := odometry.register(points, times, np.ones(count)))
    assert np.isfinite(odometry.local_map()).all()
    if odometry.config == Config() and not result.registered:
        # A clock that is less than a second ahead is waited out.
        check(result := odometry.register(points, times + 1.0))
        assert result.registered, f"sound scans are still skipped: {result.reason}"
