"""The tables on odometry: speed, ablation and scenes."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.systems import KissIcp, OurOdometry, System, feed
from benchmarks.table import Options, Row, Table
from ct_icp_core import Config, Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.recordings import open_recording
from ct_icp_core.simulation import make_simulation

_HARD_SCENES = ("handheld", "two_wheeler", "tunnel", "highway", "hills")


def _accuracy(system: System, truth: Trajectory, prefix: str = "") -> Row:
    if system.timed_out:
        return {f"{prefix}RTE (%)": system.time_out_note, f"{prefix}ATE (m)": None}
    score = evaluate(system.trajectory(), truth)
    return {f"{prefix}RTE (%)": score.rte, f"{prefix}ATE (m)": score.ate}


def _speed(drive: Path) -> list[Row]:
    ours, peer = OurOdometry(), KissIcp(budget=np.inf)
    feed(open_recording(drive, Config()), ours, peer)
    return [
        {
            "System": system.name,
            "Poses": len(system.trajectory()),
            "Path (m)": f"{system.trajectory().length:.1f}",
            "Mean (ms)": system.mean_ms,
            "p99 (ms)": 1e3 * float(np.percentile(system.seconds, 99)),
            "Share of kiss-icp's time": system.mean_ms / peer.mean_ms,
        }
        for system in (ours, peer)
    ]


def _ablation(options: Options) -> list[Row]:
    town = make_simulation("town", options.seed, duration=options.duration)
    models = ("elastic", "constant_velocity", "rigid")
    systems: list[System] = [OurOdometry(f"ours, {model}", motion_model=model) for model in models]
    systems.append(KissIcp(2 * options.peer_limit * len(town)))
    feed(town, *systems)
    return [
        {"System": system.name, **_accuracy(system, town.truth), "Mean (ms)": system.mean_ms}
        for system in systems
    ]


def _scene(scene: str, options: Options) -> list[Row]:
    simulation = make_simulation(scene, options.seed, duration=options.duration)
    ours, peer = OurOdometry(), KissIcp(options.peer_limit * len(simulation))
    feed(simulation, ours, peer)
    return [
        {
            "Scene": scene,
            "Scans": len(simulation),
            "Path (m)": simulation.truth.length,
            **_accuracy(ours, simulation.truth),
            "Mean (ms)": ours.mean_ms,
            **_accuracy(peer, simulation.truth, "kiss-icp "),
            "kiss-icp mean (ms)": peer.mean_ms,
        }
    ]


def speed(options: Options) -> Table:
    return Table({"KITTI": partial(_speed, options.kitti)} if options.kitti else {})


def ablation(options: Options) -> Table:
    return Table({scene: partial(_ablation, options) for scene in options.choose(["town"])})


def scenes(options: Options) -> Table:
    return Table({scene: partial(_scene, scene, options) for scene in options.choose(_HARD_SCENES)})
