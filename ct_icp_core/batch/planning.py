"""From the inputs to jobs: which recordings there are, their folders, and what they hold now."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, count
from pathlib import Path

from ct_icp_core.batch.index import FILES
from ct_icp_core.batch.job import BOOKS, Job, claimed_folders
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.opening import find_recordings

_NAME_BYTES = 100


def plan(
    inputs: Iterable[Path], out: Path, options: Sequence[str], saved_map: Path | None = None
) -> list[Job]:
    """A job for each recording, whose folder it keeps from one batch to the next."""
    folders = claimed_folders(out)
    own = {*folders.values(), *(out / name for name in (BOOKS, *FILES))}
    sources = [path for path in _recordings(inputs, out) if own.isdisjoint([path, *path.parents])]
    if not sources:
        raise InputError(f"every input is a result of the batch in {out}; give recordings")
    if saved_map and {folders.get(source) for source in sources} & {saved_map, *saved_map.parents}:
        raise InputError(f"this batch would replace the map {saved_map}; copy it elsewhere first")
    new = [source for source in sources if source not in folders]
    taken = {path.name.casefold() for path in (*own, *out.iterdir())}
    folders |= {source: out / name for source, name in _names(new, taken).items()}
    own |= set(folders.values())

    def is_result(path: Path) -> bool:
        return path == out or path in own

    common = [_version(), *options, *(_listing(saved_map, is_result) if saved_map else ())]
    jobs = []
    for source in sources:
        files = [entry for path in _parts(source) for entry in _listing(path, is_result)]
        fingerprint = hashlib.sha256(ascii([common, files]).encode()).hexdigest()
        size = sum(size for _, size, _ in files)
        jobs.append(Job(source, folders[source], tuple(options), fingerprint, size))
    return jobs


def _recordings(inputs: Iterable[Path], out: Path) -> list[Path]:
    """A folder that holds several stands for them all. One that is given twice counts once."""
    found: dict[str, Path] = {}
    for given in inputs:
        path = Path(os.path.abspath(given.expanduser()))
        held = _held(path)
        for source in held if len(held) > 1 else [path]:
            # The last part stays as it is, because a link's name may be the one that tells.
            source = Path(os.path.realpath(source.parent), source.name)
            if source != out:
                found.setdefault(os.path.realpath(held[0] if len(held) == 1 else source), source)
    return list(found.values())


def _held(path: Path) -> list[Path]:
    try:
        return find_recordings(path)
    except InputError:  # Its run will say why.
        return []


def _names(sources: Collection[Path], taken: set[str]) -> dict[Path, str]:
    """Each is named after its file or folder, and after as many parents as tell it apart."""
    choices = {source: list(_candidates(source)) for source in sources}
    wanted = Counter(name.casefold() for names in choices.values() for name in set(names))
    given = {}
    for source, names in choices.items():
        distinct = (name for name in names if wanted[name.casefold()] == 1)
        numbered = (f"{names[0]}-{number}" for number in count(2))
        free = chain(distinct, names[:1], numbered)
        given[source] = next(name for name in free if name.casefold() not in taken)
        taken.add(given[source].casefold())
    return given


def _candidates(source: Path) -> Iterator[str]:
    parts = [*source.parts[1:-1], source.stem if os.path.isfile(source) else source.name]
    for depth in range(1, len(parts) + 1):
        name = re.sub(r"[^\w.-]+", "_", "-".join(parts[-depth:]))
        yield name.encode()[:_NAME_BYTES].decode(errors="ignore").strip(".-") or "recording"


def _parts(source: Path) -> list[Path]:
    """With the rest of a bag that is named by its metadata, and a capture's own metadata."""
    paths = [source, *(path for path in _held(source) if not path.is_relative_to(source))]
    return [*paths, source.with_suffix(".json")] if os.path.isfile(source) else paths


def _listing(root: Path, skip: Callable[[Path], bool]) -> list[tuple[str, int, int]]:
    """Each file's name, size and time. Reading a day's recordings to hash them would take hours."""
    paths, seen = [root], set()
    for folder, children, names in os.walk(root, followlinks=True):
        seen.add(os.path.realpath(folder))
        real = {name: os.path.realpath(Path(folder, name)) for name in sorted(children)}
        children[:] = [n for n, path in real.items() if path not in seen and not skip(Path(path))]
        paths += [Path(folder, name) for name in sorted(names)]
    listing = []
    for path in paths:
        with suppress(OSError):
            # SQLite leaves these beside a bag that has only been read.
            if path.is_file() and not skip(path) and not path.name.endswith(("-shm", "-wal")):
                status = path.stat()
                listing.append((str(path), status.st_size, status.st_mtime_ns))
    return listing


def _version() -> str:
    try:
        return version("ct_icp_ros")
    except PackageNotFoundError:
        return ""
