import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ct_icp_core import Scan
from ct_icp_core.sensors.slices import SliceJoiner


def wedge(begin, width, stamp, frame="lidar", count=400):
    """Its angles are in turns."""
    angles = 2 * np.pi * (begin + width * (np.arange(count) + 0.5) / max(count, 1))
    points = 10 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return Scan(points.astype("f4"), stamp, stamp, frame, np.ones(count, "f4"))


def joined(scans):
    joiner = SliceJoiner()
    return [sweep for scan in scans for sweep in joiner.add(scan)] + joiner.flush()


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    per_turn=st.sampled_from([3, 4, 6, 8.57, 12, 24]),
    begin=st.floats(0, 1),
    way=st.sampled_from([1, -1]),
    lost=st.sets(st.integers(2, 71), max_size=3),
)
def test_wedges_become_turns_and_no_point_is_lost(per_turn, begin, way, lost):
    step = way / per_turn
    kept = sorted(set(range(72)) - lost)
    sweeps = joined(wedge(begin + n * step, step, 0.1 * n / per_turn) for n in kept)
    times = np.concatenate([np.broadcast_to(s.scan.times, len(s.scan.points)) for s in sweeps])
    np.testing.assert_array_equal(times, np.repeat(0.1 * np.array(kept) / per_turn, 400))
    assert all(len(s.scan.intensity) == len(s.scan.points) == 400 * s.clouds for s in sweeps)
    assert max(sweep.clouds for sweep in sweeps) <= np.ceil(per_turn)
    assert len(sweeps) <= np.ceil(72 / np.floor(0.96 * per_turn + 0.5)) + len(lost)


def test_a_turn_is_given_with_its_last_wedge():
    joiner = SliceJoiner()
    counts = [len(joiner.add(wedge(n / 6, 1 / 6, n / 60))) for n in range(12)]
    assert counts == [0, 0, 0, 0, 0, 1] * 2


def test_wedges_on_the_open_side_may_be_empty():
    scans = [wedge(n / 6, 1 / 6, n / 60, count=0 if n % 6 in (3, 4) else 400) for n in range(24)]
    assert [len(sweep.scan.points) for sweep in joined(scans)] == [1600] * 4


@pytest.mark.parametrize(
    "arcs",
    [
        [(0, 1)] * 8,
        [(0, 1 / 3)] * 8,
        [(0, 0.5), (0.5, 0.5)] * 4,
        [(0, 0.1), (0, 1), (0, 1), (0, 0.2), (0.5, 0.2), (0, 1)],
        [(0, 0.2)],
    ],
    ids=["whole", "a fixed sector", "half turns", "partial scans", "one narrow scan"],
)
def test_other_scans_pass_unchanged(arcs):
    scans = [wedge(*arc, 0.1 * n) for n, arc in enumerate(arcs)]
    assert [id(sweep.scan) for sweep in joined(scans)] == list(map(id, scans))


def test_two_sensors_on_one_topic_are_not_joined():
    scans = [wedge(n / 2, 0.2, 0.05 * n, "ab"[n % 2]) for n in range(10)]
    assert [sweep.clouds for sweep in joined(scans)] == [1] * 10


def test_a_stream_may_change_either_way():
    whole = [wedge(0, 1, 0.1 * n) for n in range(6)]
    slices = [wedge(n / 6, 1 / 6, 0.6 + n / 60) for n in range(24)]
    clouds = [sweep.clouds for sweep in joined([*whole, *slices, *whole])]
    assert clouds[:6] == clouds[-6:] == [1] * 6 and clouds.count(6) == 3
