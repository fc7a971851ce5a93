"""Every scan's pose, and the spreading of the graph's corrections over them."""

from array import array

import numpy as np

from ct_icp_core.geometry import interpolate
from ct_icp_core.trajectory import Trajectory

_ROW = 18  # time, exposure, 4 x 4 pose


class Path:
    def __init__(self, limit: int | None = None) -> None:
        """On reaching `limit` poses, it forgets the older half."""
        self._rows = array("d")
        self._limit = limit

    def __len__(self) -> int:
        return len(self._rows) // _ROW

    def time(self, row: int) -> float:
        return self._rows[row * _ROW]

    @property
    def last_time(self) -> float:
        return self._rows[-_ROW] if self._rows else -np.inf

    def append(self, time: float, exposure: float, pose: np.ndarray) -> None:
        if len(self) == self._limit:
            del self._rows[: (len(self) + 1) // 2 * _ROW]
        self._rows.extend([time, exposure, *pose.ravel().tolist()])

    def odometry(self, rows: range | None = None) -> Trajectory:
        table = self._table(rows)
        return Trajectory(table[:, 0].copy(), table[:, 2:].reshape(-1, 4, 4))

    def exposures(self, rows: range | None) -> np.ndarray:
        return self._table(rows)[:, 1]

    def corrected(
        self, exposures: np.ndarray, corrections: np.ndarray, rows: range | None = None
    ) -> Trajectory:
        """Blend the map_from_odom of the nodes either side of each scan, at these `exposures`."""
        odometry = self.odometry(rows)
        place = np.interp(self.exposures(rows), exposures, np.arange(len(exposures)))
        before = place.astype(int)
        after = np.minimum(before + 1, len(exposures) - 1)
        poses = interpolate(
            corrections[before] @ odometry.poses,
            corrections[after] @ odometry.poses,
            place - before,
        )
        return Trajectory(odometry.times, poses)

    def _table(self, rows: range | None = None) -> np.ndarray:
        part = self._rows if rows is None else self._rows[rows.start * _ROW : rows.stop * _ROW]
        return np.array(part).reshape(-1, _ROW)
