"""Whatever stops a save, the folder holds the earlier map or the new one, whole."""

import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from map_runs import VERSION_1, contents, joined_run

from ct_icp_core import InputError, SavedMap

DISK_CALLS = {"open", "writelines", "flush", "fsync", "replace", "unlink", "mkdir", "rmdir"}
REFUSED = 2


@pytest.fixture(scope="module")
def slam():
    return joined_run(VERSION_1)


@pytest.fixture(scope="module")
def new(slam, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole") / "map"
    slam.save(folder)
    return SavedMap(folder).manifest


def in_a_child(prepare, slam, folder):
    """The exit status of a process that saves."""
    if (child := os.fork()) == 0:
        status = 1
        try:
            prepare()
            slam.save(folder)
            status = 0
        except InputError:
            status = REFUSED
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def kill_at(step):
    calls = count()

    def watch(frame, event, function):
        if event == "c_return" and function.__name__ in DISK_CALLS and next(calls) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


def reset(folder, earlier):
    shutil.rmtree(folder.parent, ignore_errors=True)
    folder.parent.mkdir()
    if earlier:
        shutil.copytree(VERSION_1, folder)


@pytest.mark.parametrize("earlier", [False, True])
def test_kill_9_after_every_disk_call_of_a_save(slam, new, tmp_path, earlier):
    folder, old = tmp_path / "out" / "map", SavedMap(VERSION_1).manifest if earlier else None
    outcomes = []
    for step in count():
        reset(folder, earlier)
        status = in_a_child(lambda step=step: kill_at(step), slam, folder)
        outcomes.append(SavedMap(folder).manifest if folder.exists() else None)
        if status == 0:
            break
        assert status == -signal.SIGKILL
        if step % 5 == 0:  # The next save succeeds, and clears up.
            slam.save(folder)
            assert set(contents(folder.parent)) == {
                f"map/{name}" for name in (*new.files(), "manifest.json")
            }
    switch = outcomes.index(new)
    assert switch > 20 and len(outcomes) > switch + 1
    assert outcomes == [old] * switch + [new] * (len(outcomes) - switch)


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("room", [0, 1000, 20_000])
def test_the_kernel_refuses_more_bytes_in_mid_file(slam, tmp_path, earlier, room):
    folder = tmp_path / "out" / "map"
    reset(folder, earlier)
    before = contents(tmp_path)
    limit = resource.RLIMIT_FSIZE, (room, room)
    assert in_a_child(lambda: resource.setrlimit(*limit), slam, folder) == REFUSED
    assert contents(tmp_path) == before


@pytest.mark.parametrize("earlier", [False, True])
def test_the_disk_fills_at_each_file_in_turn(slam, new, tmp_path, monkeypatch, earlier):
    folder, fsync = tmp_path / "out" / "map", os.fsync
    reset(folder, earlier)
    before = contents(tmp_path)
    for room in count():
        calls = count()

        def filling(descriptor, room=room, calls=calls):
            if next(calls) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            fsync(descriptor)

        monkeypatch.setattr(os, "fsync", filling)
        try:
            slam.save(folder)
            break
        except InputError as error:
            assert "No space left on device" in str(error)
        assert contents(tmp_path) == before
    assert room > 3
    assert SavedMap(folder).manifest == new


def test_a_real_file_system_that_is_full_or_read_only(tmp_path):
    mount = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount += ['mount -t tmpfs -o size=3m tmpfs "$0" && exec "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"]).returncode:
        pytest.skip("this system does not let a process mount a small disk of its own")
    subprocess.run(
        [*mount, sys.executable, Path(__file__).with_name("small_disk.py"), tmp_path], check=True
    )


def test_a_folder_that_may_not_be_written_is_a_clear_failure(slam, tmp_path):
    if os.geteuid() == 0:
        pytest.skip("root writes anywhere")
    folder = shutil.copytree(VERSION_1, tmp_path / "map")
    folder.chmod(0o555)
    with pytest.raises(InputError, match="Permission denied"):
        slam.save(folder)
    folder.chmod(0o755)
    assert contents(folder) == contents(VERSION_1)
