"""Saves on the small file system that is mounted at the argument, as it fills. Run by a test."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from map_runs import VERSION_1, contents, joined_run

from ct_icp_core import InputError, SavedMap

STEP = 16384


def refusals_until_it_fits(slam, folder, ballast):
    """Begins with no free byte, and frees a little more for each try."""
    before = contents(folder)
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(shutil.disk_usage(folder.parent).total))
    refusals = 0
    while True:
        try:
            slam.save(folder)
            break
        except InputError as error:
            assert "No space left on device" in str(error)
        refusals += 1
        assert contents(folder) == before
        assert not list(folder.parent.rglob("*.part"))
        with ballast.open("r+b") as file:
            file.truncate(ballast.stat().st_size - STEP)
    assert len(SavedMap(folder).graph.poses) == len(slam.graph().poses)
    ballast.unlink()
    return refusals


def main(disk):
    extended = shutil.copytree(VERSION_1, disk / "map")
    slam = joined_run(extended)
    for folder in (extended, disk / "first"):
        assert refusals_until_it_fits(slam, folder, disk / "ballast") > 5

    before = contents(disk)
    subprocess.run(["mount", "-o", "remount,bind,ro", disk], check=True)
    for folder in (extended, disk / "other"):
        with pytest.raises(InputError, match="Read-only file system"):
            slam.save(folder)
    assert contents(disk) == before


if __name__ == "__main__":
    main(Path(sys.argv[1]))
