"""Saving a map so that, at every instant, the folder holds the earlier one or the new one whole.

No file is ever changed. New ones are written under new names, the manifest is replaced by one
rename, and only then are the files that it no longer lists removed.
"""

import fcntl
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from weakref import ref

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.files.atomic import write_atomically, writing
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.place import Place
from ct_icp_core.slam.results import Graph
from ct_icp_core.slam.saved import records
from ct_icp_core.slam.saved.earth import pack_placement
from ct_icp_core.slam.saved.folder import MapFolder
from ct_icp_core.slam.saved.manifest import NAME, DamageError, Earth, Entry, File, Images, Manifest

_OURS = re.compile(r"(graph|submap|features)-[0-9a-f]{16}\.npz|\..+\.part")
_KEPT = "it is never overwritten, so move it away or choose another output folder"


def check_target(folder: Path, checked: frozenset[str] = frozenset()) -> Manifest | None:
    """The map that saving to `folder` would replace. Anything but a whole map is refused.

    Of the files named in `checked`, only the size is looked at.
    """
    target = MapFolder(folder, _KEPT)
    with target.refusing():
        if not os.path.lexists(folder) or not os.listdir(folder):
            return None
    manifest = target.manifest()
    for name, file in manifest.files().items():
        if not (name in checked and _size(folder / name) == file.size):
            target.read(name, file, len)
    return manifest


def vacant(folder: Path, label: str) -> Path:
    """A name beside `folder` that is not taken."""
    names = (folder.with_name(f"{folder.name}_{label}_{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


class MapWriter:
    """Saves one run's atlases, any number of times. Each save writes only what is new."""

    def __init__(self) -> None:
        self._files: dict[int, tuple[ref[Place], File, File]] = {}
        """Each place that the run has made or revised, as last written: its submap and features."""
        self._written: dict[Path, Manifest] = {}

    def save(
        self,
        folder: Path,
        atlas: Atlas,
        config: Config,
        world_from_map: np.ndarray,
        map_from_atlas: np.ndarray,
    ) -> bool:
        """False, with nothing written, if it would undo another run's change to the loaded map."""
        folder = folder.expanduser().resolve()
        graph = Graph(map_from_atlas @ atlas.graph.poses, atlas.graph.edges)
        placement = atlas.placement and atlas.placement.moved(map_from_atlas)
        earth = pack_placement(placement, graph.poses) if placement else None
        with writing(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            with _opened(folder.parent) as parent:
                with suppress(OSError):  # Some network file systems have no locks.
                    fcntl.flock(parent, fcntl.LOCK_EX)
                write = partial(
                    self._write, atlas, config, earth, records.pack_graph(graph, world_from_map)
                )
                ours, loaded = self._written.get(folder), atlas.saved
                old = check_target(folder, frozenset(ours.files() if ours else ()))
                if loaded and folder == loaded.path.resolve() and old != (ours or loaded.manifest):
                    return False
                self._written[folder] = (
                    _replace(folder, old, write) if old else _create(folder, write)
                )
        return True

    def _write(
        self,
        atlas: Atlas,
        config: Config,
        earth: Earth | None,
        graph: bytes,
        folder: Path,
        has: set[str],
    ) -> Manifest:
        """Write the files that the folder lacks, and then the manifest."""

        def store(kind: str, data: bytes) -> File:
            file = File(sha256=hashlib.sha256(data).hexdigest(), size=len(data))
            if file.name(kind) not in has:
                write_atomically(folder / file.name(kind), data)
            return file

        entries = []
        if saved := atlas.saved:
            entries += [e for e in saved.manifest.submaps if e.node not in atlas.revised]
            for name, file in (item for entry in entries for item in entry.files().items()):
                if name not in has:
                    write_atomically(folder / name, saved.folder.read(name, file, bytes))
        revised = {atlas.number(node): place for node, place in atlas.revised.items()}
        for number, place in (revised | atlas.own).items():
            known = self._files.get(number)
            entry = known and known[0]() is place and _entry(atlas.node(number), place, *known[1:])
            if not (entry and entry.files().keys() <= has):
                submap = store("submap", records.pack_submap(place.submap))
                features = store("features", records.pack_features(place.features))
                self._files[number] = ref(place), submap, features
                entry = _entry(atlas.node(number), place, submap, features)
            entries.append(entry)
        entries.sort(key=lambda entry: entry.node)
        try:  # A map that cannot be opened must not replace one that can.
            records.unpack_graph(graph)
        except DamageError as error:
            raise InputError(
                f"the map was not saved, as its graph {error}; pass results of Odometry.register"
            ) from None
        manifest = Manifest(
            settings=config.model_dump(mode="json"),
            images=Images(levelled=config.level_submaps, span=config.elevation_span),
            graph=store("graph", graph),
            submaps=entries,
            earth=earth,
        )
        _sync(folder)  # A power cut must not leave the manifest without its files.
        write_atomically(folder / NAME, manifest.encode())
        _sync(folder)
        return manifest


_Write = Callable[[Path, set[str]], Manifest]


def _create(folder: Path, write: _Write) -> Manifest:
    """A first map appears by one rename, so that no crash leaves a partial one in the way."""
    draft = folder.with_name(f".{folder.name}.part")
    shutil.rmtree(draft, ignore_errors=True)
    try:
        draft.mkdir()
        manifest = write(draft, set())
        draft.replace(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _sync(folder.parent)
    return manifest


def _replace(folder: Path, old: Manifest, write: _Write) -> Manifest:
    _sweep(folder)  # What a crash left behind may be taking the last of the space.
    try:
        return write(folder, set(old.files()))
    finally:
        _sweep(folder)


def _sweep(folder: Path) -> None:
    listed = MapFolder(folder, _KEPT).manifest().files()
    for name in os.listdir(folder):
        if name not in listed and _OURS.fullmatch(name):
            with suppress(OSError):
                (folder / name).unlink()


def _entry(node: int, place: Place, submap: File, features: File) -> Entry:
    return Entry(
        node=node,
        scene_size=place.submap.size,
        resolution=place.submap.resolution,
        roofed=place.roofed,
        submap=submap,
        features=features,
    )


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.exists() else None


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _sync(folder: Path) -> None:
    with _opened(folder) as descriptor, suppress(OSError):  # Not every file system can.
        os.fsync(descriptor)
