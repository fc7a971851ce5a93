"""Short runs whose IMU and wheels send sound samples and then any others, as messages."""

import numpy as np
from fuzz_inputs import pick, room, spoiled_times, sprinkled
from fuzz_odometry import check

from ct_icp_core import Config, Pipeline, Scan
from ct_icp_core.pipeline import Message
from ct_icp_core.sensors.aids import IMU_TYPE, WHEEL_TYPES, imu_message
from ct_icp_core.simulation.sample_faults import IMU_FAULTS, spoiled

SWAY, RATE = 0.15, 4.0


def swaying(rng, times):
    """The IMU of a sensor that sways about its vertical axis, in any unit."""
    rows = np.zeros((len(times), 6))
    rows[:, 2], rows[:, 5] = SWAY * RATE * np.cos(RATE * times), 9.8
    return rows + rng.normal(0, 0.003, rows.shape)


def scan_at(rng, start, index):
    times = 0.1 * (index + np.arange(800) / 800)
    points = room(rng, 800)
    turned = (points[:, :2] @ [1, 1j]) * np.exp(-1j * SWAY * np.sin(RATE * times))
    return Scan(np.column_stack([turned.real, turned.imag, points[:, 2]]), start + times, start)


def damaged(rng, cdr):
    return pick(rng, cdr[: rng.integers(len(cdr))], cdr[:4] + rng.bytes(len(cdr)), rng.bytes(20))


def spoil(rng, rows):
    return pick(
        rng,
        lambda: sprinkled(rng, rows),
        lambda: rows * np.append(1.0, 10.0 ** rng.uniform(-9, 5, 6)),
        lambda: rng.permutation(rows),
        lambda: np.column_stack([spoiled_times(rng, rows[:, 0]) + 0 * rows[:, 0], rows[:, 1:]]),
        lambda: spoiled(rows, pick(rng, *IMU_FAULTS))[0],
    )()


def run_case(seed):
    rng = np.random.default_rng(seed)
    pins = {"imu_lag": pick(rng, 0.0, 1e9, -0.3), "imu_rotation": "0,0,0", "imu_turn_noise": 1e-300}
    pins = {name: value for name, value in pins.items() if rng.random() < 0.2}
    pipeline = Pipeline(Config(wheel_topic="/wheels", **pins))
    odometry, start, count = pipeline.odometry, pick(rng, 0.0, 1.76e9), pick(rng, 20, 20, 3, 100)
    sound, trouble = pick(rng, 0, 20, 20), pick(rng, 0.1, 0.5, 0.9)
    for index in range(sound + 10):
        times = 0.1 * (index + np.arange(count) / count) + 0.05
        rows = np.column_stack([start + times, swaying(rng, times)])
        if index >= sound and rng.random() < trouble:
            with np.errstate(all="ignore"):
                rows = spoil(rng, rows)
        if index >= sound and rng.random() < trouble / 4:
            cdr = imu_message("/imu", "imu", 0, [0.0] * 6).cdr
            for topic, kind in (("/imu", IMU_TYPE), ("/wheels", pick(rng, *WHEEL_TYPES))):
                assert not list(pipeline.feed(Message(topic, kind, damaged(rng, cdr))))
        odometry.add_imu(rows[:, 0], rows[:, 1:4], rows[:, 4:])
        odometry.add_speed(rows[:, 0], rows[:, 1])
        check(result := pipeline.add_scan(scan_at(rng, start, index)).result)
        assert result.registered, result.reason
        pose = odometry.lookahead(result).at(odometry._aids.imu.series.rows)
        assert pose is None or np.isfinite([pose.end[:3, :3], pose.pose_covariance[:3, :3]]).all()
    assert np.linalg.norm(result.end[:3, 3]) < 1.0, "the samples have carried the pose away"
    pipeline.ledger.summary()
