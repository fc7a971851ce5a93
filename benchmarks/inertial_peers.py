"""The peers that need an IMU. They are given its true mount, units and clock."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchmarks.systems import System

if TYPE_CHECKING:
    from ct_icp_core import Scan
    from ct_icp_core.simulation.inertial import Imu


class InertialPeer(System):
    def __init__(self, name: str, budget: float, imu: Imu) -> None:
        super().__init__(name, budget)
        self._imu, self._imu_from_lidar = imu, np.linalg.inv(imu.lidar_from_imu)
        self._samples = np.empty((0, 7))

    def add_samples(self, imu: np.ndarray, wheels: np.ndarray) -> None:
        true = np.column_stack([imu[:, 0] - self._imu.lag, imu[:, 1:] * self._imu.units])
        self._samples = np.concatenate([self._samples, true])

    def _take(self, until: float, more: int = 0) -> np.ndarray:
        count = int(self._samples[:, 0].searchsorted(until)) + more
        taken, self._samples = self._samples[:count], self._samples[count:]
        return taken


class GenzLio(InertialPeer):
    """With its settings for a Velodyne, but without the point-to-point term, which costs it
    accuracy and time on these scenes."""

    def __init__(self, budget: float, threads: int, imu: Imu) -> None:
        from pathlib import Path

        import genz_lio

        super().__init__("genz-lio", budget, imu)
        config = genz_lio.load_config(
            Path(genz_lio.__file__).parent / "configs/default/velodyne.yaml"
        )
        config.max_threads, config.hybrid_metric.enable = threads, False
        config.mapping.extrinsic_r = self._imu_from_lidar[:3, :3]
        config.mapping.extrinsic_t = self._imu_from_lidar[:3, 3]
        self._odometry = genz_lio.GenZLIO(config)

    def add(self, scan: Scan) -> None:
        begin, end = float(np.min(scan.times)), float(np.max(scan.times))
        if not len(scan.points) or not len(imu := self._take(end)[:, [0, 4, 5, 6, 1, 2, 3]]):
            return
        points, times = scan.points.astype(np.float64), scan.times - begin
        result = self._timed(lambda: self._odometry.register_scan(points, begin, end, imu, times))
        if result.valid:
            self._times.append(end)
            self._poses.append(result.pose @ self._imu_from_lidar)


class RkoLio(InertialPeer):
    def __init__(self, budget: float, threads: int, imu: Imu) -> None:
        from rko_lio.config import LIOConfig
        from rko_lio.lio import LIO

        super().__init__("rko-lio", budget, imu)
        self._odometry = LIO(LIOConfig(max_num_threads=threads))

    def add(self, scan: Scan) -> None:
        if not len(scan.points):
            return
        end, mount = float(np.max(scan.times)), self._imu.lidar_from_imu
        points, times = scan.points.astype(np.float64), np.array(1e9 * scan.times, np.int64)
        for stamp, *readings in self._take(end).tolist():
            self._odometry.add_imu_measurement(readings[3:], readings[:3], int(1e9 * stamp), mount)
        self._timed(lambda: self._odometry.register_scan(points, times))
        self._times.append(end)
        self._poses.append(self._odometry.pose())
