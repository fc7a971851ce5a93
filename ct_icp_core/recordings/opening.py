"""Recognising a recording from whichever of its files or folders the user names."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.bags.bag import Bag, is_bag
from ct_icp_core.recordings.bags.contents import bag_frames, bag_topics
from ct_icp_core.recordings.bags.drivers import DRIVER_BAGS
from ct_icp_core.recordings.bags.recording import BagRecording, replay_bag, replayed_in
from ct_icp_core.recordings.bags.topics import cloud_topics, driver_of
from ct_icp_core.recordings.cloud_recording import CloudRecording, is_replayed, is_transform
from ct_icp_core.recordings.clouds.names import is_cloud_file
from ct_icp_core.recordings.clouds.recording import holds_series, open_clouds
from ct_icp_core.recordings.datasets.frames import FramesRecording, find_frames
from ct_icp_core.recordings.datasets.nclt import find_nclt, open_nclt
from ct_icp_core.recordings.datasets.newer_college import find_newer_college, open_newer_college
from ct_icp_core.recordings.kitti.layouts import find_scan_folder
from ct_icp_core.recordings.kitti.recording import KittiRecording
from ct_icp_core.recordings.packets.captures import is_capture, open_capture
from ct_icp_core.recordings.recording import RawMessage, TopicInfo

_SEARCH_DEPTH = 3
_SUPPORTED = (
    "give a ROS 1 or ROS 2 bag (.bag, .db3, .mcap, or its folder), a .pcap capture, a folder of "
    ".pcd, .ply, .bin or .npy clouds, or a sequence of a data set such as KITTI"
)

Opener = Callable[[Path, Config, str | None], CloudRecording]


class _Found(NamedTuple):
    path: Path
    open: Opener


def open_recording(path: Path | str, config: Config, topic: str | None = None) -> CloudRecording:
    """Open any kind of recording. `topic` is needed only where it holds several sensors."""
    with _readable(path):
        found = _locate(path)
        return found.open(found.path, config, topic)


def find_recordings(path: Path | str) -> list[Path]:
    """The recording that is at `path`, or else those below it."""
    with _readable(path):
        return [found.path for found in _find(path)[1]]


def replay_messages(
    path: Path | str, topic: str | None = None, sensors: bool = False
) -> Iterator[RawMessage]:
    """The clouds (all, or those of `topic`) and the transforms of a recording, in order.

    Scans from anything but a bag become clouds on `topic`, as do packets on the topic that their
    driver would use. Bad input is refused at once, not on iteration. With `sensors`, the other
    sensors that the nodes can use come too.
    """
    with _readable(path):
        found = _locate(path)
        if found.open is not _open_bag:
            return _logging_warnings(found.open(found.path, Config(), topic), topic, sensors)
        bag = Bag(found.path)
        if not (driver := driver_of(cloud_topics(bag, topic)[0])):
            return replay_bag(bag, topic, replayed_in(bag) if sensors else is_transform)
        return _logging_warnings(DRIVER_BAGS[driver](bag, Config(), topic), None, sensors)


def list_topics(path: Path | str) -> list[TopicInfo]:
    """Every topic of a bag. Other recordings have none."""
    return bag_topics(bag) if (bag := _bag_at(path)) else []


def frame_parents(path: Path | str) -> dict[str, str]:
    """Each frame's parent, by the first transforms of a bag."""
    return bag_frames(bag) if (bag := _bag_at(path)) else {}


def _bag_at(path: Path | str) -> Bag | None:
    with _readable(path):
        found = _locate(path)
        return Bag(found.path) if found.open is _open_bag else None


def _open_bag(path: Path, config: Config, topic: str | None) -> CloudRecording:
    bag = Bag(path)
    return DRIVER_BAGS.get(driver_of(cloud_topics(bag, topic)[0]), BagRecording)(bag, config, topic)


def _logging_warnings(
    recording: CloudRecording, topic: str | None, sensors: bool
) -> Iterator[RawMessage]:
    yield from recording.messages(topic, is_replayed if sensors else is_transform)
    for warning in recording.warnings:
        logging.getLogger(__name__).warning("warning: %s", warning)


@contextmanager
def _readable(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror}; check its permissions"
        ) from None


def _find(given: Path | str) -> tuple[Path, list[_Found]]:
    path = Path(given).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    if path.name == "metadata.yaml":
        path = path.parent
    # Loose clouds come last: many are somebody's export of a recording, or a map made from it.
    return path, (
        _recognise(path)
        or _series(path)
        or _search(path, _recognise, _SEARCH_DEPTH)
        or _search(path, _series, _SEARCH_DEPTH)
        or _loose_clouds(path)
    )


def _locate(given: Path | str) -> _Found:
    """The recording that is at `given`, or is the only one below it."""
    path, found = _find(given)
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(os.path.relpath(hit.path, path) for hit in found[:4])
        more = ", ..." if len(found) > 4 else ""
        raise InputError(f"{path} holds {len(found)} recordings; give one of {names}{more}")
    raise InputError(f"{path} is not a recording; {_SUPPORTED}")


_DATASETS: Sequence[tuple[Callable[[Path], Path | None], Opener]] = (
    (find_scan_folder, lambda path, config, _: KittiRecording(path, config)),
    (find_frames, lambda path, config, _: FramesRecording(path, config)),
    (find_nclt, lambda path, config, _: open_nclt(path, config)),
    (find_newer_college, open_newer_college),
)


def _recognise(path: Path) -> list[_Found]:
    if not is_bag(path):
        for find, opener in _DATASETS:
            if source := find(path):
                return [_Found(source, opener)]
    captures = [_Found(file, open_capture) for file in _files(path) if is_capture(file)]
    if is_bag(path) and (not captures or (path / "metadata.yaml").is_file()):
        return [_Found(path, _open_bag)]
    bags = [_Found(file, _open_bag) for file in _files(path) if file.is_file() and is_bag(file)]
    return bags + captures


def _series(path: Path) -> list[_Found]:
    return [_Found(path, open_clouds)] if holds_series(path) else []


def _loose_clouds(path: Path) -> list[_Found]:
    return [_Found(file, open_clouds) for file in _files(path) if is_cloud_file(file)]


def _files(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def _search(path: Path, recognise: Callable[[Path], list[_Found]], depth: int) -> list[_Found]:
    found = []
    for child in _files(path) if depth and path.is_dir() else ():
        with suppress(PermissionError):
            if not child.name.startswith(".") and child.is_dir():
                found += recognise(child) or _search(child, recognise, depth - 1)
    return found
