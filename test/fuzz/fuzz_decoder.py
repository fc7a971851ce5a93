"""Clouds with any layout, lying headers and damaged bytes, read as the node reads them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from fuzz_inputs import pick, room, spoiled_points, spoiled_times

from ct_icp_core import Config, InputError
from ct_icp_core.inspection import StreamWatch
from ct_icp_core.limits import MAX_COORDINATE, MAX_SWEEP
from ct_icp_core.native import _cloud
from ct_icp_core.sensors.cloud import INTENSITY_FIELDS, TIME_FIELDS
from ct_icp_core.sensors.messages import (
    deserialize_cloud,
    make_cloud,
    serialize_cloud,
    xyz_columns,
)

TYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f4", "f8", "f8", "i8", "u8")


def size_near(rng, true, bits=32):
    near = max(0, true + int(rng.integers(-9, 10)))
    return pick(rng, 0, 1, near, near, near, 2 * true, 2 ** (bits - 1), 2**bits - 1) % 2**bits


def random_cloud(rng, stamp):
    count = pick(rng, 0, 1, 2, 255, 256, 257, 600)
    points = room(rng, count)
    times = (pick(rng, 0.0, -0.1, stamp) + np.linspace(0, 0.1, count)) * pick(rng, 1, 1e3, 1e6, 1e9)
    columns = xyz_columns(spoiled_points(rng, points) if rng.random() < 0.4 else points)
    for names in (TIME_FIELDS, INTENSITY_FIELDS):
        if rng.random() < 0.8:
            values = spoiled_times(rng, times) if rng.random() < 0.4 else times
            with np.errstate(all="ignore"):
                columns[pick(rng, *names)] = values.astype(pick(rng, *TYPES))
    shuffled = {name: columns[name] for name in rng.permutation(list(columns)).tolist()}
    cloud = make_cloud(shuffled, stamp, pick(rng, "lidar", "", "/a\nb"))
    if count == 600:
        cloud.height = pick(rng, 1, 3, 600)
        cloud.width, cloud.row_step = count // cloud.height, cloud.row_step // cloud.height
    return cloud


def lie(rng, cloud):
    field = pick(rng, *cloud.fields)
    name = pick(rng, "height", "width", "point_step", "row_step")
    owner, name, value = pick(
        rng,
        (cloud, name, size_near(rng, getattr(cloud, name))),
        (cloud, "data", cloud.data[: size_near(rng, len(cloud.data))]),
        (cloud, "is_bigendian", True),
        (cloud, "fields", [replace(one, datatype=8) for one in cloud.fields]),
        (field, "offset", size_near(rng, cloud.point_step)),
        (field, "datatype", pick(rng, 255, *range(12))),
        (field, "name", pick(rng, "", "x", "T", "\n")),
    )
    setattr(owner, name, value)


def damaged(rng, message):
    data = bytearray(message)
    for index in rng.integers(0, min(len(data), 200), pick(rng, 1, 2, 8)):
        data[index] = pick(rng, 0, 1, 127, 255, int(rng.integers(256)))
    return bytes(data[: pick(rng, None, None, size_near(rng, len(data)))])


def check(scan):
    count = len(scan.points)
    assert (abs(scan.points) <= MAX_COORDINATE).all() and scan.points.any(axis=1).all()
    assert np.shape(scan.times) in ((), (count,)) and np.isfinite(scan.times).all()
    assert np.ptp(scan.times) <= MAX_SWEEP + 1e-3
    if scan.intensity is not None:
        assert scan.intensity.shape == (count,) and np.isfinite(scan.intensity).all()


def decode_directly(rng):
    """Past the checks that Python makes first, in a buffer with not one byte to spare."""
    height, width, step = (int(n) for n in rng.integers((1, 1, 8), (4, 300, 40)))
    shape = [height, width, step, width * step]
    data = rng.integers(0, 256, height * width * step, np.uint8)
    index = rng.integers(4)
    shape[index] = pick(rng, shape[index], size_near(rng, shape[index], 64))
    offsets = [int(rng.integers(step - 3)) for _ in range(5)]
    index = rng.integers(5)
    offsets[index] = pick(rng, offsets[index], size_near(rng, step, 64))
    kinds = [pick(rng, 7, 8)] * 3 + rng.integers(0, 12, 2).tolist()
    fields = list(zip(offsets, kinds, strict=True))
    with suppress(ValueError):
        _cloud.decode(data, *shape, pick(rng, True, False), fields[:3], *fields[3:], MAX_COORDINATE)


def run_case(seed):
    rng = np.random.default_rng(seed)
    config = Config(
        point_times=pick(rng, "auto", "auto", "auto", "azimuth", "none"),
        time_unit=pick(rng, "auto", "auto", "auto", "s", "ns"),
        time_reference=pick(rng, "auto", "auto", "relative", "absolute", "start", "end"),
    )
    watch, start = StreamWatch(config), pick(rng, 0.0, -5.0, 95.0, 1.76e9)
    for index in range(6):
        decode_directly(rng)
        cloud = random_cloud(rng, start + 0.1 * index)
        for _ in range(pick(rng, 0, 0, 1, 1, 3)):
            lie(rng, cloud)
        message = serialize_cloud(cloud)
        try:
            cloud = deserialize_cloud(damaged(rng, message) if rng.random() < 0.2 else message)
            cloud.data = cloud.data.copy()  # So that a read past its end leaves its allocation.
            check(watch.decode(cloud))
        except InputError as error:
            assert str(error) and "\n" not in str(error)
    texts = [*watch.facts().values(), *(found.text for found in watch.findings())]
    assert all(text and text.isprintable() for text in texts), texts
