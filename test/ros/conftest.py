from importlib.util import find_spec

import numpy as np
import pytest

from ct_icp_core import Config
from ct_icp_core.simulation import Simulation, make_simulation
from ct_icp_core.simulation.motion import RATE
from ct_icp_core.simulation.simulation import EPOCH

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


@pytest.fixture(scope="session")
def corner(tmp_path_factory):
    """80 scans round a corner, with a stop halfway. It has a `truth`."""
    from ros_drive import Drive

    demo = make_simulation("demo", duration=20.0, traffic=0)
    stretches = np.arange(8 * RATE + 1) / (4 * RATE)
    eased = stretches - np.sin(2 * np.pi * stretches) / (2 * np.pi)
    poses = demo.truth.at(EPOCH + 15.5 + 2 * eased)
    return Drive.of(Simulation(demo.stage, poses, seed=0), tmp_path_factory.mktemp("corner"))
