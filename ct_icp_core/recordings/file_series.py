"""A recording with one file per scan."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.recordings.cloud_recording import CloudReader, CloudRecording
from ct_icp_core.sensors.messages import Columns, make_cloud


class FileSeries(CloudRecording):
    frame_id = "lidar"
    _files: list[Path]
    _stamps: np.ndarray
    """Seconds, one per file. NaN where unknown."""

    def __len__(self) -> int:
        return len(self._files)

    @abstractmethod
    def _columns(self, file: Path, stamp: float) -> Columns: ...

    def _cloud(self, file: Path, stamp: float) -> Any:
        if not np.isfinite(stamp):
            raise InputError(f"{file.name} has no stamp")
        with np.errstate(all="ignore"):  # Invalid points pass through; the decoder drops them.
            return make_cloud(self._columns(file, stamp), stamp, self.frame_id)

    def _readers(self) -> Iterator[CloudReader]:
        for file, stamp in zip(self._files, self._stamps.tolist(), strict=True):
            yield partial(self._cloud, file, stamp)
