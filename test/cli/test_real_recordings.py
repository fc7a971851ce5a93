"""`ct-icp run` on each small real recording. KITTI's two are in test_run_command.py."""

import json

import numpy as np
import pytest

from ct_icp_core.cli import main
from ct_icp_core.files.trajectory_files import read_trajectory


@pytest.mark.parametrize(
    ("name", "library", "scans", "times"),
    [
        ("clouds/os1_64_ros1.mcap", None, 2, "'t' (uint32) in ns"),
        ("clouds/absolute_seconds.cdr", None, 1, "(float64) in s, absolute"),
        ("clouds/vlp16_zero_times.pcd", None, 1, "is constant"),
        ("newer_college", None, 3, "(float32) in s, relative"),
        ("ouster/os1_128.pcap", "ouster.sdk.core", 3, "their columns"),
        ("ouster/packets_ros1.bag", "ouster.sdk.core", 1, "their columns"),
        ("velodyne/vlp16", "velodyne_decoder", 4, "their firings"),
        ("velodyne/vlp32", "velodyne_decoder", 5, "their firings"),
    ],
)
def test_it_runs_with_no_setting(shared_data, tmp_path, name, library, scans, times):
    if library:
        pytest.importorskip(library, reason="needs `make extras`")
    with pytest.raises(SystemExit) as exit_:
        main(["run", str(shared_data / name), "--out", str(tmp_path)])
    assert not exit_.value.code
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["scans_read"], summary["bad_clouds"]) == (scans, 0)
    assert any(times in text for text in summary["notes"] + summary["warnings"])
    path = read_trajectory(tmp_path / "trajectory.tum")
    if name != "newer_college":  # Three samples of a sequence, which do not follow each other.
        assert np.diff(path.times) == pytest.approx([0.1] * (scans - 1), abs=0.005)
        assert path.length < 0.3 * scans
