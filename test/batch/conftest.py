import pytest
from cloud_factory import timed_cloud, write_bag
from commands import ct_icp

from ct_icp_core.simulation import make_simulation


@pytest.fixture(scope="session")
def drives(tmp_path_factory):
    """Two different recordings with one name, each with the folder that `run` makes of it."""
    root = tmp_path_factory.mktemp("fleet")
    simulation = make_simulation("demo", beams=32, columns=512, duration=1.6)
    clouds = [("/points", timed_cloud(scan.points, scan.times)) for scan in simulation]
    found = {}
    for vehicle, scans in (("van", clouds), ("truck", clouds[:10])):
        (root / vehicle).mkdir()
        bag, out = write_bag(root / vehicle / "drive", scans), root / f"{vehicle}-alone"
        assert ct_icp("run", bag, "--out", out, "--set", "max_range=60")[0] == 0
        found[bag] = out
    return found


@pytest.fixture(scope="session")
def assert_as_run():
    def check(folder, alone):
        def names(root):
            return sorted(file.relative_to(root) for file in root.rglob("*"))

        assert len(names(folder)) == len(names(alone))
        assert {file.name for file in folder.iterdir()} == {file.name for file in alone.iterdir()}
        for name in ("trajectory.tum", "odometry.tum", "map.pcd", "map.pgm"):
            assert (folder / name).read_bytes() == (alone / name).read_bytes()

    return check
