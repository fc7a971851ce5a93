"""Fresh processes, and their memory."""

import multiprocessing
import os
import re
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def fresh_process() -> ProcessPoolExecutor:
    """A new interpreter on the calling thread's cores, which never outlives this one."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent)


def read_into_cache(bag: Path) -> list[Path]:
    """Or else the first process alone would wait for the disk. Returns the bag's files."""
    files = list(bag.iterdir()) if bag.is_dir() else [bag]
    for file in files:
        with file.open("rb") as stream:
            while stream.read(2**24):
                pass
    return files


def peak_megabytes() -> float:
    """Resident. `getrusage` will not do, as it starts from the parent's peak."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
