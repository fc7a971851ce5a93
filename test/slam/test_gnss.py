"""Fixes against an odometry that drifts by tens of metres on an open kilometre."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from slam_runs import COVARIANCE

from ct_icp_core import Config, InputError, RegisteredScan, Slam, Trajectory
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.simulation.gnss import SITE, Receiver

TROUBLED = Receiver(outage=(300, 430), astray=(600, 700))


@cache
def route():
    """Scans of bare ground, 2 m apart, and the truth."""
    flat = np.random.default_rng(0).uniform(-1, 1, (600, 3)) * (25, 25, 0) - (0, 0, 1.8)
    near = np.random.default_rng(1).uniform(-1, 1, (400, 3)) * (3, 3, 0) - (0, 0, 1.8)
    points = np.concatenate([flat, near]).astype(np.float32)
    bias = native.exp_twist(np.array([0.004, 0, 0, 0, 1e-4, 4e-5]))
    true, reported = [yaw_pose(2.0, np.zeros(3))], [np.eye(4)]
    for index in range(500):
        step = yaw_pose(0.03 * np.sin(index / 25) ** 3, np.array([2.0, 0, 0]))
        true.append(true[-1] @ step)
        reported.append(reported[-1] @ step @ bias)
    times = 100 + 0.2 * np.arange(len(true))
    scans = [
        RegisteredScan(end_time=time, end=pose, points=points, covariance=COVARIANCE)
        for time, pose in zip(times, reported, strict=True)
    ]
    return scans, Trajectory(times, np.array(true))


def run(receiver, spoil=lambda fix: fix, count=None):
    scans, truth = route()
    slam = Slam(Config(close_loops=False, clean_map=False, elevation_resolution=1.0))
    for fix in receiver.fixes(truth):
        slam.add_fix(*spoil(fix))
    for scan in scans[:count]:
        slam.add(scan)
    slam.flush()
    return slam


def errors(track):
    return np.linalg.norm(SITE.local(track[:, 1:]) - route()[1].positions, axis=1)


@pytest.mark.parametrize(
    "receiver",
    [
        TROUBLED,
        replace(TROUBLED, astray=(550, 800), error=(1.2, 0.9, 0.0)),
        replace(TROUBLED, astray=(0, 60)),
        replace(TROUBLED, astray=(430, 520)),
    ],
    ids=["amid", "long and slight", "at the start", "after the outage"],
)
def test_an_outage_and_false_fixes_do_no_harm(receiver):
    slam = run(receiver)
    found, summary = errors(slam.geo_trajectory()), slam.summary()
    assert np.median(found) < 0.1 and found.max() < 0.6
    assert summary["fixes_rejected"] == pytest.approx(np.ptp(receiver.astray) / 2, abs=2)
    assert summary["fixes_void"] == pytest.approx(65, abs=1)
    np.testing.assert_array_equal(slam.odometry().poses, [scan.end for scan in route()[0]])


def test_unknown_covariances_and_some_missing_heights_do_no_harm():
    def spoil(fix):
        return fix._replace(covariance=None, height=fix.height if fix.time % 2 < 1 else np.nan)

    found = errors(run(TROUBLED, spoil).geo_trajectory())
    assert np.median(found) < 0.1 and found.max() < 0.6


def test_without_any_height_none_is_given():
    slam = run(TROUBLED, lambda fix: fix._replace(height=np.nan))
    track = slam.geo_trajectory()
    assert np.isnan(track[:, 3]).all() and "no fix had a height" in slam.summary()["warnings"][-1]
    track[:, 3] = SITE.height
    assert np.median(errors(track)) < 0.1


@pytest.mark.parametrize(
    ("receiver", "spoil", "cause"),
    [
        (Receiver(noise=3.0), lambda fix: fix, "has not fixed its heading"),
        (Receiver(), lambda fix: fix._replace(latitude=49.0, longitude=8.0), "its heading"),
        (Receiver(), lambda fix: fix._replace(latitude=0.0, longitude=0.0), "usable fix"),
        (Receiver(), lambda fix: fix._replace(time=fix.time + 1e6), "one clock"),
    ],
    ids=["short", "frozen", "null island", "another clock"],
)
def test_a_map_that_cannot_be_placed_says_why(receiver, spoil, cause):
    slam = run(receiver, spoil, count=25)
    assert slam.placement is None and not len(slam.geo_trajectory())
    assert cause in slam.summary()["warnings"][-1]
    np.testing.assert_array_equal(slam.trajectory().poses, slam.odometry().poses)


def test_a_fix_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="3 x 3 covariance"):
        Slam(Config(close_loops=False)).add_fix(0.0, 49.0, 8.0, 100.0, [1.0, 2.0])
