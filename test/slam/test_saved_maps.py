"""The format: what is saved comes back, and what is wrong is refused."""

import hashlib
import io
import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from map_runs import VERSION_1, contents, feed, joined_run, scans_along
from slam_runs import close

from ct_icp_core import Config, InputError, Localizer, SavedMap, Slam
from ct_icp_core.geometry import transform_points, yaw_pose
from ct_icp_core.slam.saved.manifest import checksum


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "map")


@pytest.fixture(scope="module")
def slam():
    return close(scans_along(next(SavedMap(VERSION_1).views()), 60)[0], Config(close_loops=False))


def first(folder, kind):
    return min(folder.glob(f"{kind}-*"))


def edit_manifest(folder, change, seal=True):
    content = json.loads((folder / "manifest.json").read_text())
    old = content.pop("sha256")
    change(content)
    content["sha256"] = checksum(content) if seal else old
    (folder / "manifest.json").write_text(json.dumps(content))


def forge(folder, kind, name, change, save=np.savez):
    """Change one array, and make every checksum right again."""

    def swap(content):
        file = content["graph"] if kind == "graph" else content["submaps"][0][kind]
        arrays = dict(np.load(folder / f"{kind}-{file['sha256'][:16]}.npz"))
        buffer = io.BytesIO()
        save(buffer, **{**arrays, name: change(arrays[name])})
        data = buffer.getvalue()
        file.update(sha256=hashlib.sha256(data).hexdigest(), size=len(data))
        (folder / f"{kind}-{file['sha256'][:16]}.npz").write_bytes(data)

    edit_manifest(folder, swap)


def flip(path, position=-200, bit=0):
    data = bytearray(path.read_bytes())
    data[position % len(data)] ^= 1 << bit
    path.write_bytes(data)


def link_outside(folder):
    file = first(folder, "submap")
    file.symlink_to(file.rename(folder.parent / "outside.npz"))


def test_the_version_1_map_opens_and_can_be_localised_in():
    """Never regenerate this map of the simulated `room`: it stands for those that users have."""
    saved = SavedMap(VERSION_1)
    assert (len(saved.graph.poses), len(saved.entries), saved.point_count) == (4, 2, 31369)
    assert [(e.first, e.second) for e in saved.graph.edges if e.loop] == [(0, 2), (0, 3)]
    assert [len(saved.features(node).descriptors) for node in saved.entries] == [38, 38]
    np.testing.assert_allclose(saved.world_from_map, yaw_pose(0.5, np.array([0.1, 0.0, 0.9])))
    views = list(saved.views())
    placed = np.vstack([transform_points(view.map_from_submap, view.points) for view in views])
    np.testing.assert_allclose(placed.mean(axis=0), (1.2245, 0.7022, 0.0154), atol=1e-4)
    assert sum(view.intensity.sum() for view in views) == 2452752
    assert sum(int(view.seen_from.sum()) for view in views) == 742223
    scans, truth = scans_along(next(saved.views()), 12, step=0.05)
    localizer = Localizer(saved)
    localizer.hint(truth[0])
    feed(localizer, scans)
    np.testing.assert_allclose(localizer.trajectory().poses[-1], truth[-1], atol=0.02)


def test_what_is_saved_comes_back(slam, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    slam.save("~/new/site/map")
    saved = SavedMap("~/new/site")
    np.testing.assert_array_equal(saved.graph.poses, slam.graph().poses)
    assert len(saved.graph.edges) == slam.submap_count - 1 > 0
    for loaded, made in zip(saved.graph.edges, slam.graph().edges, strict=True):
        np.testing.assert_equal(vars(loaded), vars(made))
    for loaded, made in zip(saved.views(), list(slam.views())[:-1], strict=True):
        np.testing.assert_equal(vars(loaded), vars(made) | {"removed": None})
    assert saved.manifest.settings == slam.config.model_dump()


def test_each_point_keeps_its_intensity_and_its_viewpoint(slam):
    times = slam.trajectory().times
    for view in slam.views():  # Each scan's intensity is its number.
        sensors = view.sensors[view.seen_from] @ view.map_from_submap[:3, :3].T
        expected = slam.trajectory().at(times[view.intensity.astype(int)])[:, :3, 3]
        np.testing.assert_allclose(sensors + view.map_from_submap[:3, 3], expected, atol=1e-4)


def test_a_standstill_is_saved_but_nothing_is_not(tmp_path):
    slam = Slam(Config(close_loops=False))
    with pytest.raises(InputError, match="nothing to save"):
        slam.save(tmp_path / "map")
    assert not list(tmp_path.iterdir())
    feed(slam, scans_along(next(SavedMap(VERSION_1).views()), 1)[0])
    slam.save(tmp_path / "map")
    assert SavedMap(tmp_path / "map").point_count > 1000


def test_a_later_save_writes_only_what_is_new(folder):
    (folder / "notes.txt").write_text("the user's")
    scans, _ = scans_along(next(SavedMap(VERSION_1).views()), 80)
    slam = close(scans[:45], Config(close_loops=False, clean_map=False))
    slam.save(folder)
    before = {path: path.stat().st_ino for path in folder.glob("submap-*")}
    feed(slam, scans[45:])
    slam.save(folder)
    assert {path: path.stat().st_ino for path in before} == before
    listed = SavedMap(folder).manifest.files()
    assert set(os.listdir(folder)) == {*listed, "manifest.json", "notes.txt"}
    assert len(listed) > 1 + 2 * len(before)


def test_two_runs_that_extend_one_map_at_once_lose_nothing(folder):
    runs = [joined_run(folder, count) for count in (45, 60)]
    for run in runs:
        run.save(folder)
    maps = SavedMap(folder), SavedMap(folder.with_name("map_unjoined_1"))
    assert [len(m.graph.poses) for m in maps] == [4 + run.submap_count for run in runs]
    assert not runs[0].summary()["warnings"]
    assert "map_unjoined_1" in runs[1].summary()["warnings"][0]


def test_a_map_that_could_not_be_opened_is_not_written(folder):
    scans, _ = scans_along(next(SavedMap(VERSION_1).views()), 60)
    slam = close(
        [replace(scan, covariance=-scan.covariance) for scan in scans], Config(close_loops=False)
    )
    with pytest.raises(InputError, match="not positive"):
        slam.save(folder)
    assert contents(folder) == contents(VERSION_1)


BROKEN = {
    "no manifest": (lambda f: (f / "manifest.json").unlink(), "manifest.json is missing"),
    "empty manifest": (lambda f: (f / "manifest.json").write_text(""), "not valid JSON"),
    "deep manifest": (lambda f: (f / "manifest.json").write_text("[" * 10**5), "not valid JSON"),
    "other manifest": (lambda f: (f / "manifest.json").write_text("[1]"), "does not describe"),
    "edited manifest": (
        lambda f: edit_manifest(f, lambda c: c["submaps"].pop(), seal=False),
        "manifest.json does not match its checksum",
    ),
    "newer": (
        lambda f: edit_manifest(f, lambda c: c.update(version=2), seal=False),
        "version 2, which is newer",
    ),
    "path": (
        lambda f: edit_manifest(f, lambda c: c["graph"].update(sha256="/../../outside")),
        "bad 'graph.sha256'",
    ),
    "missing file": (lambda f: first(f, "features").unlink(), "npz is missing"),
    "cut file": (lambda f: os.truncate(first(f, "submap"), 100), "cut short"),
    "flipped bit": (lambda f: flip(first(f, "graph")), "npz does not match its checksum"),
    "link": (link_outside, "is a link"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_map_is_refused_with_its_cause_and_never_overwritten(folder, slam, fault):
    damage, cause = BROKEN[fault]
    damage(folder)
    before = contents(folder.parent)
    for use in (SavedMap, slam.save):
        with pytest.raises(InputError, match=cause) as refusal:
            use(folder)
        assert str(folder) in str(refusal.value) and "\n" not in str(refusal.value)
    assert contents(folder.parent) == before


@pytest.mark.parametrize(
    ("kind", "name", "change", "cause"),
    [
        ("submap", "points", lambda a: np.array([print], object), "cannot be unpacked"),
        ("submap", "points", lambda a: a[1:], "wrong type or shape"),
        ("submap", "points", lambda a: a * np.float32("nan"), "not finite"),
        ("submap", "seen_from", lambda a: a + np.uint16(999), "no keyframe saw"),
        ("submap", "intensity", lambda a: a[1:], "only some"),
        ("features", "descriptors", lambda a: a.astype(float), "wrong type or shape"),
        ("graph", "poses", lambda a: 2 * a, "not rigid"),
        ("graph", "edge_nodes", lambda a: a + np.uint32(99), "does not exist"),
        ("graph", "edge_nodes", lambda a: 0 * a + np.uint32([0, 1]), "no edge joins"),
        ("graph", "edge_covariances", lambda a: 0 * a, "not positive"),
    ],
)
def test_right_checksums_do_not_excuse_bad_content(folder, kind, name, change, cause):
    forge(folder, kind, name, change)
    with pytest.raises(InputError, match=cause):
        SavedMap(folder)


def test_another_program_may_write_the_format_but_not_compress_it(folder):
    edit_manifest(folder, lambda content: content.update(surveyor="someone"))
    forge(folder, "submap", "points", np.copy)
    assert SavedMap(folder).point_count == SavedMap(VERSION_1).point_count
    forge(folder, "submap", "points", np.copy, np.savez_compressed)
    with pytest.raises(InputError, match="compressed"):
        SavedMap(folder)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(sorted(os.listdir(VERSION_1))), st.integers(0, 10**6), st.integers(0, 7))
def test_no_flipped_bit_changes_a_map_unnoticed(tmp_path_factory, name, position, bit):
    folder = shutil.copytree(VERSION_1, tmp_path_factory.mktemp("flip") / "map")
    flip(folder / name, position, bit)
    try:
        manifest = SavedMap(folder).manifest
    except InputError:
        return
    assert name == "manifest.json" and manifest == SavedMap(VERSION_1).manifest
