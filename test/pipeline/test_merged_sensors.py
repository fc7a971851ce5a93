"""Clouds from two sensors whose point times are, or are not, in step."""

from functools import cache

import numpy as np
import pytest

from ct_icp_core.geometry import make_pose
from ct_icp_core.pipeline.pipeline import Pipeline
from ct_icp_core.simulation import faults, make_simulation
from ct_icp_core.simulation.simulation import Simulation


@cache
def run_with(lag_ticks):
    front = make_simulation("loop", beams=16, columns=600)
    behind = make_pose(np.eye(3), np.array([-2.0, 0, 0]))
    rear = Simulation(front.stage, front.truth.poses[lag_ticks:] @ behind, 1)
    streams = [[each.sweep(index).scan() for index in range(25, 60)] for each in (front, rear)]
    pipeline = Pipeline()
    for scan in faults.merged(*zip(streams, (np.eye(4), behind), strict=True)):
        pipeline.add_scan(scan)
    return pipeline.ledger, scan


def warnings_of(lag_ticks):
    return [text for text in run_with(lag_ticks)[0].summary()["warnings"] if "merged" in text]


@pytest.mark.parametrize(("ticks", "milliseconds"), [(8, 40), (4, 20)])
def test_the_lag_is_named(ticks, milliseconds):
    (warning,) = warnings_of(ticks)
    assert int(warning.split("about ")[1].split()[0]) == pytest.approx(milliseconds, abs=6)


@pytest.mark.parametrize(("ticks", "seconds"), [(8, 0.04), (0, 0.0)])
def test_the_second_sensors_times_are_mended(ticks, seconds):
    ledger, scan = run_with(ticks)
    shifts = ledger.merging.mended_times(scan) - scan.times
    assert (shifts[0], shifts[-1]) == (0.0, pytest.approx(seconds, abs=0.006))


def test_sensors_in_step_get_no_warning():
    assert not warnings_of(0)
