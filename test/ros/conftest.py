from importlib.util import find_spec

import pytest

from ct_icp_core import Config
from ct_icp_core.simulation import make_simulation

if not (find_spec("rclpy") and find_spec("tf2_msgs")):
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture
def rig(tmp_path):
    from ros_rig import open_rig

    with open_rig(tmp_path) as rig:
        yield rig


@pytest.fixture(scope="session")
def record(tmp_path_factory):
    """Simulates a bag, and runs it offline."""
    from ros_drive import Drive

    def record(scene, layout="velodyne", config=None, **options):
        folder = tmp_path_factory.mktemp(scene)
        make_simulation(scene, **options).write_bag(folder, layout)
        return Drive(folder / "bag", config or Config())

    return record


@pytest.fixture(scope="session")
def short_drive(record):
    return record("demo", duration=4.0, columns=512)
