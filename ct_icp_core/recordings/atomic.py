"""Writing files so that a crash or a full disk leaves the earlier version whole."""

import os
import tempfile
from collections.abc import Iterator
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
    path = path.expanduser()
    draft = path.with_name(f".{path.name}.{uuid4().hex[:8]}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.writelines(parts)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
