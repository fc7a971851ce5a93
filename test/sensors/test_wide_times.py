"""Point times of 64 bits in a field of two uint32, as Isaac Sim 6 sends them."""

import numpy as np
import pytest
from cloud_factory import EPOCH, cloud, sweep
from cloud_files import PCD_FORMS, columns_of, write_cloud

from ct_icp_core import Config
from ct_icp_core.recordings import open_recording
from ct_icp_core.sensors.cloud import CloudDecoder

POINTS, OFFSETS = sweep()
SPLITS = {
    "low, high": lambda ns: (ns % 2**32, ns // 2**32),
    "high, low": lambda ns: (ns // 2**32, ns % 2**32),
    "seconds, nanoseconds": lambda ns: (ns // 10**9, ns % 10**9),
}


def nanoseconds(start):
    return round(start * 1e9) + (OFFSETS * 1e9).astype(np.int64)


def in_two_words(start, split, stamp, order="<"):
    halves = zip(("timestamp_0", "timestamp_1"), (12, 16), split(nanoseconds(start)), strict=True)
    return cloud(POINTS, stamp, [(name, "u4", at, half) for name, at, half in halves], order=order)


@pytest.mark.parametrize("origin", [0.0, EPOCH])
@pytest.mark.parametrize("lag", [0.0, 0.1])
@pytest.mark.parametrize("split", SPLITS)
def test_every_scan_keeps_its_times_through_the_wraps(split, lag, origin):
    decoder = CloudDecoder(Config())
    for index in range(90):
        start = origin + 0.1 * index
        message = in_two_words(start, SPLITS[split], start + lag, "<>"[split == "high, low"])
        del message.fields[-1]
        message.fields[-1].name, message.fields[-1].count = "timestamp", 2
        np.testing.assert_allclose(decoder.decode(message).times, start + OFFSETS, 0, 1e-6)
    (note,) = decoder.take_notes()
    assert "(2 x uint32) in ns, absolute" in note.text


def test_halves_with_names_of_their_own():
    message = in_two_words(4.25, SPLITS["low, high"], 4.25)
    np.testing.assert_allclose(CloudDecoder(Config()).decode(message).times, 4.25 + OFFSETS)


def test_eight_bytes_are_one_time():
    message = cloud(POINTS, EPOCH, [("timestamp", "u8", 12, nanoseconds(EPOCH))])
    message.fields[-1].datatype, message.fields[-1].count = 2, 8
    times = CloudDecoder(Config()).decode(message).times
    np.testing.assert_allclose(times, EPOCH + OFFSETS, 0, 1e-6)


@pytest.mark.parametrize("count", [0, 2, 4, len(POINTS)])
def test_a_count_that_cannot_be_true_is_passed_over(count):
    message = cloud(POINTS, EPOCH, [("t", "u4", 12, OFFSETS * 1e9), ("ring", "u4", 16, 7)])
    message.fields[3].count = count
    times = CloudDecoder(Config()).decode(message).times
    np.testing.assert_allclose(times, EPOCH + OFFSETS, 0, 1e-6)


@pytest.mark.parametrize("form", PCD_FORMS)
def test_files_keep_both_words(tmp_path, form):
    starts = [4.15, 4.25, 4.35]
    for index, start in enumerate(starts):
        pairs = np.column_stack(SPLITS["low, high"](nanoseconds(start))).astype("u4")
        write_cloud(tmp_path / f"{index}.pcd", columns_of(POINTS, timestamp=pairs), form)
    times = [scan.times for scan in open_recording(tmp_path, Config())]
    np.testing.assert_allclose(times, np.add.outer(starts, OFFSETS), 0, 1e-6)
