"""Reading a map's files, each checked against the manifest."""

import hashlib
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from ct_icp_core.errors import InputError
from ct_icp_core.slam.saved.manifest import (
    MAX_BYTES,
    NAME,
    VERSION,
    DamageError,
    File,
    Manifest,
    NewerVersionError,
)

Content = TypeVar("Content")


class MapFolder:
    def __init__(self, path: Path, remedy: str = "restore it from a copy, or map again") -> None:
        """A fault raises `InputError`, with its cause and `remedy`."""
        self.path = path
        self._remedy = remedy

    def manifest(self) -> Manifest:
        with self.refusing():
            return Manifest.decode(self._bytes(NAME, MAX_BYTES))

    def read(self, name: str, file: File, parse: Callable[[bytes], Content]) -> Content:
        with self.refusing():
            data = self._bytes(name, file.size)
            if len(data) < file.size:
                raise DamageError(f"{name} is cut short, at {len(data)} of {file.size} bytes")
            if hashlib.sha256(data).hexdigest() != file.sha256:
                raise DamageError(f"{name} does not match its checksum")
            try:
                return parse(data)
            except DamageError as error:
                raise DamageError(f"{name} {error}") from None

    @contextmanager
    def refusing(self) -> Iterator[None]:
        try:
            yield
        except DamageError as error:
            raise InputError(f"the map {self.path} is damaged: {error}; {self._remedy}") from None
        except NewerVersionError as error:
            raise InputError(
                f"the map {self.path} has format version {error}, which is newer than this "
                f"release's {VERSION}; upgrade ct_icp_ros, or choose another folder"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot read the map {self.path}: {error.strerror}; check its permissions"
            ) from None

    def _bytes(self, name: str, limit: int) -> bytes:
        path = self.path / name
        try:
            status = path.lstat()
        except FileNotFoundError:
            raise DamageError(f"{name} is missing") from None
        if not stat.S_ISREG(status.st_mode):
            raise DamageError(f"{name} is a link or a special file, not a plain one")
        if status.st_size > limit:
            raise DamageError(f"{name} is longer than {limit} bytes")
        return path.read_bytes()
