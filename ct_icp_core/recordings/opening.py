"""Recognising a recording from whichever of its files or folders the user names."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.bags.bag import Bag, is_bag
from ct_icp_core.recordings.bags.recording import BagRecording, replay_bag
from ct_icp_core.recordings.kitti.layouts import find_scan_folder
from ct_icp_core.recordings.kitti.recording import KittiRecording
from ct_icp_core.recordings.recording import RawMessage, Recording

_SEARCH_DEPTH = 3
_SUPPORTED = "give a ROS 1 or ROS 2 bag (.bag, .db3, .mcap, or its folder) or a KITTI sequence"


def open_recording(path: Path | str, config: Config, topic: str | None = None) -> Recording:
    """Open a bag or a KITTI sequence. `topic` is needed only where a bag has several clouds."""
    found = _locate(path)
    if is_bag(found):
        return BagRecording(Bag(found), config, topic)
    return KittiRecording(found, config)


def replay_messages(path: Path | str, topic: str | None = None) -> Iterator[RawMessage]:
    """The clouds (all, or those of `topic`) and the transforms of a recording, in order.

    KITTI scans become clouds on `topic`. Bad input is refused at once, not on iteration.
    """
    found = _locate(path)
    if is_bag(found):
        return replay_bag(Bag(found), topic)
    return KittiRecording(found, Config()).messages(topic)


def _locate(given: Path | str) -> Path:
    """The bag, or the folder of KITTI scans, that is at `given` or is the only one below it."""
    path = Path(given).expanduser()
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path")
        if path.name == "metadata.yaml":
            path = path.parent
        found = list(_search(path, _SEARCH_DEPTH))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check its permissions") from None
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(str(hit.relative_to(path)) for hit in found[:4])
        more = ", ..." if len(found) > 4 else ""
        raise InputError(f"{path} holds {len(found)} recordings; give one of {names}{more}")
    if path.suffix in (".pcap", ".pcapng"):
        raise InputError(
            f"{path} holds raw packets; replay it through the sensor's driver and record its clouds"
        )
    raise InputError(f"{path} is not a recording; {_SUPPORTED}")


def _search(path: Path, depth: int) -> Iterator[Path]:
    if found := path if is_bag(path) else find_scan_folder(path):
        yield found
    elif depth and path.is_dir():
        for child in sorted(path.iterdir()):
            if child.is_dir() and not child.name.startswith("."):
                with suppress(PermissionError):
                    yield from _search(child, depth - 1)
