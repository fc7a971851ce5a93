"""The soak's input: a car that shuttles through a simulated city, and the faults mixed in."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from geometry_msgs.msg import TwistStamped
from ros_drive import stamped

from ct_icp_core.sensors.aids import imu_message
from ct_icp_core.sensors.messages import make_cloud, serialize_cloud, xyz_columns
from ct_icp_core.simulation import Simulation, make_simulation
from ct_icp_core.simulation.inertial import Imu
from ct_icp_core.simulation.lidar import PERIOD
from ct_icp_core.simulation.motion import RATE
from ct_icp_core.simulation.riders import Riders
from ct_icp_core.simulation.sample_faults import spoiled
from ct_icp_core.simulation.simulation import EPOCH
from ct_icp_ros.runtime.messages import make_header

LEGS = 60
"""Each runs from one standstill to the next, forwards or in reverse."""
PHASES = {"warm-up": 8, "early": 17, "new ground": 6, "way back": 6, "late": 23}
"""Legs in each. All but "new ground" and "way back" shuttle on the first stretch."""
PACE = 0.35
"""The car's mean speed, as a share of the scene's own."""
UPTIME, PAUSE = 50.0, 95.0
FAULT_SHARE = 0.01
"""Of the scans, each: followed by a bad cloud, and beginning a gap of one to three."""


@dataclass(frozen=True)
class Cloud:
    cdr: bytes
    phase: str
    stamp: float | None = None
    """Of the pose that it must give, or None if it must be skipped."""
    position: np.ndarray | None = None
    """The sensor's true one."""
    run: int = 1
    samples: tuple = ()
    """The IMU's messages and the wheels' speeds since the cloud before."""


class Route:
    """Iterates at least `scans` good clouds, with bad ones among them; the same every time."""

    def __init__(self, scans, columns=256):
        self.leg_scans = math.ceil(scans / LEGS / (1 - 3 * FAULT_SHARE))
        self.stretches = 1 + PHASES["new ground"]
        ticks = round(self.leg_scans * PERIOD * RATE)
        seconds = PACE * self.stretches * self.leg_scans * PERIOD
        city = make_simulation("city", beams=16, columns=columns, duration=round(seconds + 6))
        along = np.arange(self.stretches * ticks + 1) / ticks
        eased = along - np.sin(2 * np.pi * along) / (2 * np.pi)
        poses = city.truth.at(EPOCH + 5.0 + eased * seconds / self.stretches)
        self._simulation = Simulation(city.stage, poses, seed=0)
        self._scan = cache(self._simulate)
        riders = Riders(imu=Imu(rate=100.0, bias=(0.0, 0.1)), wheel_scale=1.03)
        self._imu, self._speeds = (each.rows for each in riders.record(self._simulation.truth))

    @property
    def new_metres(self):
        return self._simulation.truth.length * PHASES["new ground"] / self.stretches

    def legs(self):
        """Each one's phase, stretch and whether it is driven in reverse."""
        for phase, count in PHASES.items():
            for leg in range(count):
                if phase == "new ground":
                    yield phase, 1 + leg, False
                elif phase == "way back":
                    yield phase, count - leg, True
                else:
                    yield phase, 0, bool(leg % 2) == (phase != "late")

    def __iter__(self):
        rng = np.random.default_rng(0)
        clock, run, gap, samples = UPTIME, 1, 0, []
        for number, (phase, stretch, reverse) in enumerate(self.legs()):
            rewound = number in (3, 6)  # Only in the warm-up: a new run would hide a leak.
            if rewound:
                clock, run = clock - 1000.0, run + 1
            elif number == 1:
                clock = EPOCH
            elif number % 5 == 4:
                clock += PAUSE
            indices = stretch * self.leg_scans + np.arange(self.leg_scans)
            if rewound:  # One stale scan could be an accident, so this one gives no pose.
                first = indices[-1 if reverse else 0]
                yield Cloud(stamped(self._scan(first, reverse)[0], clock), phase, run=run)
            for step, index in enumerate(indices[::-1] if reverse else indices):
                clock += PERIOD
                samples += self._samples(index, reverse, clock, rng)
                if gap:
                    gap -= 1
                    continue
                if 2 < step < self.leg_scans - 4 and rng.random() < FAULT_SHARE:
                    gap = rng.integers(1, 4)
                cdr, position = self._scan(index, reverse)
                cloud = Cloud(stamped(cdr, clock), phase, clock, position, run)
                yield replace(cloud, samples=tuple(samples))
                samples = []
                if step > 2 and rng.random() < FAULT_SHARE:
                    yield replace(cloud, cdr=_spoil(cloud, rng), stamp=None)

    def _samples(self, index, reverse, clock, rng):
        """Topics and messages, which reach a little past the scan's end. Now and then they fail."""
        sign, end = (-1, EPOCH + index * PERIOD) if reverse else (1, EPOCH + (index + 1) * PERIOD)

        def near(rows):
            first, last = rows[:, 0].searchsorted(np.sort(end + sign * np.array([-0.07, 0.03])))
            rows = rows[first:last][::sign]
            return np.column_stack([clock + sign * (rows[:, 0] - end), rows[:, 1:]])

        imu = near(self._imu) * [1, sign, sign, sign, 1, 1, 1] + [0, 0.01, -0.01, 0.005, 0, 0, 0]
        if len(imu) > 1 and rng.random() < FAULT_SHARE:
            imu = spoiled(imu, rng.choice(["frozen", "stopped", "repeated", "nan", "shaken"]))[0]
        for stamp, *readings in imu.tolist():
            cdr = imu_message("/imu", "imu", int(1e9 * stamp), readings).cdr
            yield "/imu", cdr[:60] if rng.random() < FAULT_SHARE / 10 else cdr
        for stamp, speed in near(self._speeds).tolist():
            twist = TwistStamped(header=make_header(stamp, "base_link"))
            twist.twist.linear.x = sign * speed * (1.5 if rng.random() < FAULT_SHARE / 5 else 1.0)
            yield "/wheels", twist

    def _simulate(self, index, reverse):
        """With its times mirrored, a scan is exactly that of the same motion in reverse."""
        scan = self._simulation.sweep(int(index)).scan()
        end = scan.times.min() if reverse else scan.times.max()
        columns = xyz_columns(scan.points) | {"intensity": scan.intensity.astype(np.float32)}
        columns["time"] = -np.abs(scan.times - end).astype(np.float32)
        position = self._simulation.truth.at(np.array([end]))[0, :3, 3]
        return serialize_cloud(make_cloud(columns, 0.0, "lidar")), position


def _spoil(cloud, rng):
    def made_of(**columns):
        return serialize_cloud(make_cloud(columns, cloud.stamp + PERIOD / 4, "lidar"))

    kinds = (
        lambda: cloud.cdr,
        lambda: stamped(cloud.cdr, cloud.stamp - 5.0),
        lambda: cloud.cdr[: 4 * rng.integers(8, len(cloud.cdr) // 8)],
        lambda: cloud.cdr[:4] + rng.bytes(252),
        lambda: made_of(u=np.ones(500), y=np.ones(500), z=np.ones(500)),
        lambda: made_of(**xyz_columns(np.full((500, 3), np.nan))),
        lambda: made_of(**xyz_columns(np.empty((0, 3)))),
        lambda: made_of(**xyz_columns(rng.uniform(-0.1, 0.1, (500, 3)))),
    )
    return kinds[rng.integers(len(kinds))]()
