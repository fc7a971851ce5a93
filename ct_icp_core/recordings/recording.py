"""What every kind of recording offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ct_icp_core.errors import InputError, count_cause, skipped_clouds
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.messages import CLOUD_TYPE as CLOUD_TYPE
from ct_icp_core.sensors.messages import TF_TYPE as TF_TYPE
from ct_icp_core.sensors.messages import RawMessage as RawMessage
from ct_icp_core.trajectory import Trajectory


class TopicInfo(NamedTuple):
    name: str
    msgtype: str
    messages: int
    lidar: bool
    """Scans can be read from it."""
    qos: str = ""
    """What its publishers offered, where the bag says."""


class Recording(ABC):
    """A stream of scans. A bad cloud is skipped and counted."""

    def __init__(self, description: str) -> None:
        self.description = description
        self.truth: Trajectory | None = None
        """The sensor's true path, where the recording comes with one."""
        self.truth_has_rotations = True
        """False where only the positions of `truth` mean anything."""
        self.notes: list[str] = []
        """How the recording is being read. Grows while it is."""
        self._warnings: list[str] = []
        self._skipped: Counter[str] = Counter()

    @abstractmethod
    def __len__(self) -> int:
        """The number of clouds, bad ones included. For a stream of packets, an estimate."""

    @abstractmethod
    def __iter__(self) -> Iterator[Scan]: ...

    def benchmark_poses(self, trajectory: Trajectory) -> np.ndarray:
        """The poses of `trajectory.kitti.txt`, in any world frame."""
        return trajectory.poses

    @property
    def bad_clouds(self) -> int:
        return self._skipped.total()

    @property
    def warnings(self) -> list[str]:
        """Everything that went wrong so far."""
        return self._warnings + skipped_clouds(self._skipped)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)

    def _skip(self, error: InputError) -> None:
        count_cause(self._skipped, str(error))
