"""Seeded damage to files, and what must hold of whatever is still read from them."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from ct_icp_core import Config, InputError
from ct_icp_core.recordings import open_recording

_TOKENS = [b"", b"-1", b"0", b"nan", b"1e999", b"9" * 40, b"\n", b" ", b"#", b"\xff" * 8, bytes(8)]


def seeded(examples):
    return settings(derandomize=True, deadline=None, database=None, max_examples=examples)


@st.composite
def damaged(draw, whole, head=300):
    """`whole` with a few stretches replaced, often in its header, and perhaps cut short."""
    data = bytearray(whole)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, head) | st.integers(0, len(data)))
        noise = draw(st.sampled_from(_TOKENS) | st.binary(max_size=8))
        data[start : start + draw(st.just(len(noise)) | st.integers(0, 8))] = noise
    return bytes(data[: draw(st.just(len(data)) | st.integers(0, len(data)))])


def read_or_refuse(path):
    """Finite scans and truth, with a warning for what is lost, or else a refusal in one line."""
    try:
        recording = open_recording(path, Config())
        scans = list(recording)
    except InputError as error:
        assert str(error) and "\n" not in str(error)
        return []
    assert all(np.isfinite(scan.points).all() and np.isfinite(scan.times).all() for scan in scans)
    assert recording.truth is None or np.isfinite(recording.truth.poses).all()
    assert recording.warnings or (scans and not recording.bad_clouds)
    return scans
