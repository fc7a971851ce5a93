import array
from dataclasses import replace

import numpy as np
import pytest
from cloud_factory import DATATYPES, EPOCH, cloud, sweep
from hypothesis import given, settings
from hypothesis import strategies as st

from ct_icp_core import Config, InputError
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import deserialize_cloud

POINTS, OFFSETS = sweep()
PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def driver_cloud(points, times, name, kind, offset, unit, zero, stamp_at, step):
    stamp = float(times.min() if stamp_at == "start" else times.max())
    values = (times - (stamp if zero == "stamp" else 0)) * PER_SECOND[unit]
    values = values if kind[0] == "f" else values.round()
    fields = [("intensity", "f4", 12, 7.0), (name, kind, offset, values)]
    return cloud(points, stamp, fields, step=step)


def decode(message, **options):
    decoder = CloudDecoder(Config(**options))
    return decoder.decode(message), decoder.take_notes()


def with_times(values, kind="f4", name="time", stamp=EPOCH, points=POINTS):
    return cloud(points, stamp, [(name, kind, 13, values)])


def assert_times(scan, expected):
    np.testing.assert_allclose(scan.times, expected, rtol=0, atol=2e-6)


@pytest.mark.parametrize("period", [0.01, 0.1, 1.0])
@pytest.mark.parametrize(
    ("kind", "unit", "zero", "stamp_at"),
    [
        *((k, u, "stamp", at) for k in ("f4", "f8") for u in PER_SECOND for at in ("start", "end")),
        *(("f8", unit, "epoch", "end") for unit in PER_SECOND),
        *(("i4", unit, "stamp", "end") for unit in ("us", "ns")),
        ("u4", "us", "stamp", "start"),
        ("u8", "ns", "epoch", "start"),
    ],
)
def test_any_unit_type_and_reference(kind, unit, zero, stamp_at, period):
    times = EPOCH + OFFSETS * period / 0.1
    scan, _ = decode(driver_cloud(POINTS, times, "time", kind, 17, unit, zero, stamp_at, 25))
    assert_times(scan, times)


def test_whole_milliseconds():
    scan, _ = decode(with_times((OFFSETS * 1e3).round(), "u2"))
    assert_times(scan, EPOCH + OFFSETS.round(3))


def test_times_before_the_stamp_that_wrapped_in_uint32():
    nanoseconds = ((OFFSETS - 0.002) * 1e9).round().astype(np.int64)
    scan, _ = decode(with_times(nanoseconds % 2**32, "u4"))
    assert_times(scan, EPOCH + OFFSETS - 0.002)


def test_a_sliver_of_a_scan_keeps_the_unit_and_cannot_fix_a_wrong_one():
    sliver = with_times(OFFSETS[:5] * 1e9, "u4", points=POINTS[:5])
    decoder = CloudDecoder(Config())
    decoder.decode(sliver)
    assert_times(decoder.decode(with_times(OFFSETS * 1e9, "u4")), EPOCH + OFFSETS)
    assert_times(decoder.decode(sliver), EPOCH + OFFSETS[:5])


@pytest.mark.parametrize("sensor_time", [EPOCH + 37, 1.5e9, 4321.0])
def test_times_on_another_clock_are_tied_to_the_stamp(sensor_time):
    message = with_times(sensor_time + OFFSETS, "f8")
    scan, notes = decode(message)
    assert_times(scan, EPOCH + OFFSETS)
    assert "time_reference=end" in notes[-1].text and notes[-1].warning
    assert_times(decode(message, time_reference="end")[0], EPOCH + OFFSETS - OFFSETS[-1])
    assert_times(decode(message, time_reference="absolute")[0], sensor_time + OFFSETS)


def test_absolute_times_serve_where_the_stamp_was_never_set():
    assert_times(decode(with_times(EPOCH + OFFSETS, "f8", stamp=0.0))[0], EPOCH + OFFSETS)


@pytest.mark.parametrize(("wild", "every"), [(0.0, 4), (np.nan, 4), (np.inf, 50), (1e300, 100)])
def test_points_with_wild_times_are_dropped(wild, every):
    values, good = EPOCH + OFFSETS, np.arange(len(POINTS)) % every != 1
    scan, notes = decode(with_times(np.where(good, values, wild), "f8"))
    np.testing.assert_array_equal(scan.points, POINTS[good])
    assert_times(scan, values[good])
    assert notes[-1].warning


def test_settings_override_the_field_and_its_unit():
    fields = [("time", "f4", 12, OFFSETS[::-1]), ("Curvature", "f4", 16, OFFSETS * 10)]
    scan, _ = decode(cloud(POINTS, EPOCH, fields), time_field="curvature", time_unit="ms")
    assert_times(scan, EPOCH + OFFSETS / 100)
    with pytest.raises(InputError, match=r"no field 'when'.*x, y, z, time, Curvature"):
        decode(cloud(POINTS, EPOCH, fields), time_field="when")


@pytest.mark.parametrize(
    "message",
    [
        cloud(POINTS),
        cloud(POINTS, fields=[("intensity", "f4", 16, 1), ("ring", "u2", 24, 3)], step=32),
        with_times(0.0),
        with_times(np.nan),
        with_times(EPOCH + 62 + 4 * OFFSETS * 300),
    ],
    ids=["xyz only", "gazebo", "all zero", "all NaN", "epoch in float32"],
)
def test_without_times_scans_are_rigid_and_that_is_said_once(message):
    decoder = CloudDecoder(Config())
    assert [decoder.decode(message).times for _ in range(3)] == [EPOCH] * 3
    (note,) = decoder.take_notes()
    assert note.warning and "point_times=azimuth" in note.text
    decoder.decode(message)
    assert decoder.take_notes() == []


@pytest.mark.parametrize(
    ("message", "options"),
    [
        (with_times(OFFSETS * 1e9, "u4"), {"time_unit": "s"}),
        (with_times(OFFSETS * 1e14, "f8"), {}),
        (with_times(1e19 + OFFSETS * 1e9, "f8", stamp=0.0), {}),
    ],
    ids=["wrong unit", "hours in any unit", "past the end of time"],
)
def test_times_that_no_sweep_has_leave_the_scan_at_its_stamp(message, options):
    scan, (note,) = decode(message, **options)
    assert scan.times == scan.stamp and len(scan.points) == len(POINTS)
    assert note.warning and "check time_field and time_unit" in note.text


def test_a_cloud_of_wild_times_does_not_spoil_the_unit_of_the_next():
    decoder = CloudDecoder(Config())
    decoder.decode(with_times(OFFSETS * 1e14))
    assert_times(decoder.decode(with_times(OFFSETS)), EPOCH + OFFSETS)


def test_a_field_that_may_be_the_time_is_suggested():
    _, (note,) = decode(with_times(OFFSETS, name="Point_Time"))
    assert note.text.endswith("set time_field=point_time")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", DATATYPES)
def test_intensity_of_any_type_stays_with_its_point(kind, order):
    shades, index = np.arange(len(POINTS)) % 101, np.arange(len(POINTS))
    points = np.where(index[:, None] % 7 == 0, np.nan, POINTS)
    times = np.where(index % 50 == 1, np.nan, OFFSETS)
    fields = [("time", "f4", 12, times), ("intensity", kind, 17, shades)]
    scan, _ = decode(cloud(points, EPOCH, fields, order=order, height=20, pad=3))
    kept = (index % 7 != 0) & (index % 50 != 1)
    np.testing.assert_array_equal(scan.points, POINTS[kept])
    np.testing.assert_array_equal(scan.intensity, shades[kept])
    assert scan.intensity.dtype == np.float32


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["reflectivity", "Intensity"], 1),
        (["i"], 0),
        (["reflectivity", "signal"], 1),
        (["ring", "reflectance"], 1),
    ],
)
def test_intensity_by_its_usual_names(names, chosen):
    fields = [(name, "u2", 12 + 2 * index, index) for index, name in enumerate(names)]
    assert (decode(cloud(POINTS, EPOCH, fields))[0].intensity == chosen).all()


def test_intensity_may_be_absent_or_not_finite():
    assert decode(cloud(POINTS))[0].intensity is None
    fields = [("intensity", "f8", 12, [np.nan, np.inf, -1e300, 0.5])]
    assert decode(cloud(POINTS[:4], EPOCH, fields))[0].intensity.tolist() == [0, 0, 0, 0.5]


def test_a_few_points_past_the_limit_are_dropped_and_a_cloud_of_them_is_refused():
    edge = [[1e5, -1e5, 1e5], [1.0, 1.0001e5, 1.0], [3e38, 0.0, 0.0]]
    scan, notes = decode(cloud(np.vstack([POINTS, edge])), point_times="none")
    np.testing.assert_array_equal(scan.points, np.vstack([POINTS, edge[:1]]))
    assert [note.kind for note in notes] == ["far_points"]
    with pytest.raises(InputError, match=r"100 km.*sensor's own frame"):
        decode(cloud(POINTS + np.array([4.5e5, 5.4e6, 0]), xyz="f8"))


def test_times_can_be_turned_off():
    scan, notes = decode(with_times(OFFSETS), point_times="none")
    assert (scan.times, notes) == (EPOCH, [])


def test_azimuth_follows_a_sweep_that_starts_anywhere_and_overlaps():
    phase = np.linspace(0, 1.02, 500)
    azimuth = 0.7 - 2 * np.pi * phase
    points = 10 * np.column_stack([np.cos(azimuth), np.sin(azimuth), 0 * phase])
    assert_times(decode(cloud(points), point_times="azimuth")[0], EPOCH + 0.1 * phase)


@pytest.mark.parametrize("clockwise", [True, False])
def test_azimuth_of_a_cloud_stored_ring_by_ring(clockwise):
    rings = np.tile(np.roll(POINTS, 300, axis=0) * (1, 1 if clockwise else -1, 1), (4, 1))
    scan, _ = decode(
        cloud(rings), point_times="azimuth", sweep_clockwise=clockwise, sweep_period=0.05
    )
    assert_times(scan, EPOCH + np.tile(np.roll(OFFSETS, 300), 4) / 2)


@pytest.mark.parametrize("invalid", [(np.nan, 1, 1), (1, np.inf, 1), (1, 1, -np.inf), (0, 0, 0)])
def test_invalid_points_are_dropped_before_the_span_is_taken(invalid):
    bad = np.arange(len(POINTS)) % 3 > 0
    points = np.where(bad[:, None], invalid, POINTS)
    scan, notes = decode(with_times(np.where(bad, 3e9, OFFSETS * 1e6), "u4", points=points))
    np.testing.assert_array_equal(scan.points, POINTS[~bad])
    assert_times(scan, EPOCH + OFFSETS[~bad])
    assert not any(note.warning for note in notes)


@settings(derandomize=True, deadline=None, database=None)
@given(
    xyz=st.sampled_from(["f4", "f8"]),
    order=st.sampled_from("<>"),
    height=st.sampled_from([1, 3, 20, 600]),
    pad=st.integers(0, 9),
    offset=st.integers(24, 31),
    upper=st.booleans(),
    container=st.sampled_from([bytes, np.asarray, lambda data: array.array("B", data)]),
)
def test_any_arrangement_of_bytes(xyz, order, height, pad, offset, upper, container):
    fields = [("t", "u4", offset, (OFFSETS * 1e9).round())]
    message = cloud(POINTS, EPOCH, fields, xyz=xyz, order=order, height=height, pad=pad)
    message.data = container(message.data)
    for field in message.fields:
        field.name = field.name.upper() if upper else field.name
    scan, _ = decode(message)
    np.testing.assert_array_equal(scan.points, POINTS)
    assert scan.points.dtype == np.float32 and scan.points.flags.c_contiguous
    assert_times(scan, EPOCH + OFFSETS)


@pytest.mark.parametrize("row_step", [0, 12, 10**6])
def test_a_wrong_row_step_is_forgiven_where_the_data_is_packed(row_step):
    message = cloud(POINTS, height=20)
    message.row_step = row_step
    np.testing.assert_array_equal(decode(message)[0].points, POINTS)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda m: setattr(m, "data", m.data[:-1]), "too few for 1 x 600 points"),
        (lambda m: setattr(m, "height", 2), "too few"),
        (lambda m: setattr(m, "height", 2**32 - 1), "past the limit of 8,388,608"),
        (lambda m: m.fields.extend(m.fields[:1] * 300), "304 fields is past the limit"),
        (lambda m: m.fields.append(replace(m.fields[0], name="ring", offset=14)), "ring field"),
        (lambda m: setattr(m.fields[3], "offset", 14), "time field, at offset 14, ends past"),
        (lambda m: setattr(m, "point_step", 0), "x field"),
        (lambda m: setattr(m.fields[0], "name", "range"), "no 'x' among its fields range, y"),
        (lambda m: setattr(m.fields[1], "datatype", 5), "not all float32"),
        (lambda m: setattr(m.fields[3], "datatype", 99), "unknown datatype 99"),
    ],
)
def test_a_malformed_cloud_is_refused_with_its_cause_and_the_next_is_read(damage, cause):
    decoder, message = CloudDecoder(Config()), with_times(OFFSETS)
    damage(message)
    with pytest.raises(InputError, match=cause):
        decoder.decode(message)
    assert_times(decoder.decode(with_times(OFFSETS)), EPOCH + OFFSETS)


@pytest.mark.parametrize("points", [POINTS[:0], POINTS[:1], 0 * POINTS], ids=["none", "one", "0"])
def test_nearly_empty_clouds_are_scans_without_a_warning(points):
    scan, notes = decode(with_times(0.0, points=points))
    assert scan.points.shape == (np.count_nonzero(points[:, 0]), 3)
    assert (scan.times, notes) == (EPOCH, [])


SIZES = st.one_of(st.integers(0, 40), st.sampled_from([2**31, 2**32 - 1]))


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(
    seed=st.integers(0, 2**32),
    time_type=st.integers(1, 10),
    changes=st.dictionaries(st.sampled_from(["height", "width", "point_step", "row_step"]), SIZES),
    offset=SIZES,
    stamp=st.sampled_from([0.0, 3.5, EPOCH]),
)
def test_random_bytes_give_a_finite_scan_or_a_refusal(seed, time_type, changes, offset, stamp):
    message = with_times(OFFSETS, "f8", stamp=stamp)
    message.data = np.random.default_rng(seed).integers(0, 256, len(message.data), np.uint8)
    message.fields[3].datatype, message.fields[3].offset = time_type, offset
    for name, value in changes.items():
        setattr(message, name, value)
    try:
        scan, _ = decode(message)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(scan.points).all() and np.isfinite(scan.times).all()
        assert np.shape(scan.times) in [(), (len(scan.points),)]


def test_a_real_cloud_with_absolute_seconds(shared_data):
    message = deserialize_cloud((shared_data / "clouds/absolute_seconds.cdr").read_bytes())
    scan, (note,) = decode(message)
    assert len(scan.points) == 59422
    assert scan.times.min() == pytest.approx(scan.stamp, abs=1e-6)
    assert np.ptp(scan.times) == pytest.approx(0.05, abs=1e-3)
    assert note.text == "point times: field 'timestamp' (float64) in s, absolute"


def test_a_real_cloud_whose_times_are_all_zero(shared_data):
    table = np.loadtxt(shared_data / "clouds/vlp16_zero_times.pcd", skiprows=11)
    message = with_times(table[:, 5], points=table[:, :3])
    scan, (note,) = decode(message)
    assert scan.times == EPOCH and "constant" in note.text
    times = decode(message, point_times="azimuth")[0].times
    assert np.ptp(times) == pytest.approx(0.1, abs=0.005)
    assert np.corrcoef(times - EPOCH, np.arange(len(times)))[0, 1] > 0.99
