"""Writing files so that a crash or a full disk leaves the earlier version whole."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from ct_icp_core.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write into an `InputError`."""
    try:
        yield
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot write {path}: {cause}; choose a writable folder with free space"
        ) from None


def prepare_folder(folder: Path) -> Path:
    """Create the folder and prove that it takes data. Returns it with `~` expanded."""
    folder = folder.expanduser()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    return folder


def write_atomically(path: Path, *parts: bytes | memoryview) -> None:
    write_together({path: parts})


def write_together(files: Mapping[Path, Iterable[bytes | memoryview]]) -> None:
    """Replace none of the files until all are on the disk. Their parts may be made lazily."""
    drafts: dict[Path, Path] = {}
    try:
        for path, parts in files.items():
            path = path.expanduser()
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_name(f".{path.name}.{uuid4().hex[:8]}.part")
                with draft.open("xb") as file:
                    drafts[path] = draft
                    file.writelines(parts)
                    file.flush()
                    os.fsync(file.fileno())
        for path, draft in drafts.items():
            with writing(path):
                draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def remove_drafts(folder: Path) -> None:
    """Free the space that a process killed in mid-write has left taken."""
    with writing(folder):
        for draft in folder.glob(f".*.{'[0-9a-f]' * 8}.part"):
            if draft.is_file():
                draft.unlink(missing_ok=True)
