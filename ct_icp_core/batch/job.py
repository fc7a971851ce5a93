"""One recording's place in a batch, and the receipt by which a later batch knows it is done."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ct_icp_core.files.atomic import write_atomically

BOOKS = ".batch"
"""The folder of receipts and logs, so that a recording's own holds only what `run` writes."""


@dataclass(frozen=True)
class Outcome:
    error: str = ""
    runs: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each summary.json, by its folder below the batch's. A clock that goes back makes several."""
    picture: dict[str, Any] | None = None


@dataclass(frozen=True)
class Job:
    source: Path
    folder: Path
    options: tuple[str, ...]
    """For `ct-icp run`."""
    fingerprint: str
    """Of all that decides the result."""
    size: int
    """The recording's bytes."""

    @property
    def receipt(self) -> Path:
        return self._book("json")

    @property
    def log(self) -> Path:
        return self._book("log")

    @property
    def lock(self) -> Path:
        return self._book("lock")

    def claim(self) -> None:
        """Mark the folder as this recording's, and as unfinished."""
        self._write({})

    def sign(self, outcome: Outcome) -> None:
        files = (file for file in self.folder.rglob("*") if file.is_file())
        sizes = {str(file.relative_to(self.folder)): file.stat().st_size for file in files}
        self._write({"fingerprint": self.fingerprint, "files": sizes, "outcome": vars(outcome)})

    def finished(self) -> Outcome | None:
        """The outcome, if it is of this very input and its files are all still there."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            receipt = json.loads(self.receipt.read_bytes())
            sizes = receipt["files"].items()
            if receipt["fingerprint"] == self.fingerprint and all(
                (self.folder / name).stat().st_size == size for name, size in sizes
            ):
                return Outcome(**receipt["outcome"])
        return None

    def _book(self, suffix: str) -> Path:
        return self.folder.parent / BOOKS / f"{self.folder.name}.{suffix}"

    def _write(self, entries: dict[str, Any]) -> None:
        write_atomically(self.receipt, json.dumps({"source": str(self.source), **entries}).encode())


def claimed_folders(out: Path) -> dict[Path, Path]:
    """The folder of each recording that any batch in `out` has been given."""
    folders = {}
    for receipt in sorted((out / BOOKS).glob("[!.]*.json")):
        with suppress(OSError, ValueError, LookupError, TypeError):
            folders[Path(json.loads(receipt.read_bytes())["source"])] = out / receipt.stem
    return folders
