import subprocess
import sys
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--realtime", choices=("skip", "only"), help="tests that are marked realtime")


def pytest_collection_modifyitems(config, items):
    """Unlike -m, this leaves the user's own -m free."""
    if choice := config.getoption("realtime"):
        wanted = {
            item: bool(item.get_closest_marker("realtime")) == (choice == "only") for item in items
        }
        config.hook.pytest_deselected(items=[item for item in items if not wanted[item]])
        items[:] = filter(wanted.get, items)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def kitti_root(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kitti")
    subprocess.run([sys.executable, shared_data / "unpack", folder], check=True)
    return folder


@pytest.fixture(scope="session")
def kitti_drive(kitti_root):
    return kitti_root / "2011_09_26" / "2011_09_26_drive_0013_sync"
