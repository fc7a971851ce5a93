"""Measure, print the tables, and write them into docs/benchmarks.md."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import (
    fleet,
    laps,
    large_graphs,
    localization,
    long_drives,
    loops,
    node_cost,
    odometry,
    usable_maps,
    whole_run,
)
from benchmarks.drives import NAMES, REAL
from benchmarks.runner import due, render, run
from benchmarks.schedule import plan
from benchmarks.store import Reuse, Store
from benchmarks.table import Options, Table, publish
from ct_icp_core.simulation import SCENES

_ROOT = Path(__file__).resolve().parents[1]
_DATA = _ROOT.parent / "shared" / "data"
_KITTI_DRIVE = "2011_09_26/2011_09_26_drive_0013_sync"
_BAG_HELP = "That recording's bag, with a truth.tum beside it."
_PEER_MODULES = ("kiss_icp", "genz_icp", "kiss_slam", "rko_lio")

TABLES = {
    **odometry.TABLES,
    "scale": long_drives.scale,
    "loops": loops.loops,
    "graph": large_graphs.graph,
    "maps": localization.maps,
    "node": node_cost.node,
    "run": whole_run.run,
    "laps": laps.laps,
    "fleet": fleet.fleet,
    "cleaning": usable_maps.cleaning,
    "gnss": usable_maps.gnss,
}


def _make_tables(names: list[str], options: Options) -> dict[str, Table]:
    names = [*names, *(odometry.TABLES if "odometry" in names else ())]
    tables = {name: make(options) for name, make in TABLES.items() if name in names}
    for name in [name for name, table in tables.items() if not table.jobs]:
        print(f"{name}: skipped, as its recording or scenes were not given", file=sys.stderr)
        del tables[name]
    return tables


def _report(
    texts: Iterable[tuple[str, str | None]],
    tables: dict[str, Table],
    store: Store,
    document: Path | None,
) -> bool:
    """Whether every table is whole."""
    whole = True
    for name, text in texts:
        needed = (job for job in tables[name].work().values() if not job.optional)
        whole &= text is not None and all(map(store.has, needed))
        if text is None:
            print(f"{name}: left as it was, for lack of results", file=sys.stderr)
            continue
        text += f"\n\n`make bench ARGS={name}`: {store.origin(tables[name])}."
        print(f"\n{text}\n", flush=True)
        if document:
            publish(document, name, text)
    return whole


def _unpacked_kitti(results: Path) -> Path | None:
    if not (_DATA / "unpack").exists():
        return None
    subprocess.run([sys.executable, _DATA / "unpack", results / "kitti"], check=True, stdout=2)
    return results / "kitti" / _KITTI_DRIVE


def main(
    tables: Annotated[
        list[str] | None,
        typer.Argument(
            help=f"Some of {', '.join(TABLES)}; all by default. "
            "odometry stands for all up to targets."
        ),
    ] = None,
    scene: Annotated[list[str] | None, typer.Option(help="Only this drive; repeatable.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The first seed; tune below 100.")] = 200,
    seeds: Annotated[int | None, typer.Option(min=1, help="Seeds per scene, for loops.")] = None,
    duration: Annotated[
        float | None, typer.Option(min=1.0, help="Cut each drive to this many seconds.")
    ] = None,
    peer_limit: Annotated[
        float, typer.Option(min=0.0, help="A peer's seconds per scan; twice that at 64 beams.")
    ] = 0.4,
    kitti: Annotated[
        Path | None, typer.Option(envvar="CT_ICP_KITTI", exists=True, help="A KITTI raw drive.")
    ] = None,
    kit: Annotated[
        Path | None, typer.Option(envvar="CT_ICP_KIT", exists=True, help="The KIT drive's bag.")
    ] = None,
    nclt: Annotated[
        Path | None, typer.Option(envvar="CT_ICP_NCLT", exists=True, help=_BAG_HELP)
    ] = None,
    balm: Annotated[
        Path | None, typer.Option(envvar="CT_ICP_BALM", exists=True, help=_BAG_HELP)
    ] = None,
    kitti_imu: Annotated[
        Path | None, typer.Option(envvar="CT_ICP_KITTI_IMU", exists=True, help=_BAG_HELP)
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Cores to use, one per job.")] = 2,
    motions: Annotated[
        Path, typer.Option(envvar="CT_ICP_MOTIONS", help="The folder of recorded trajectories.")
    ] = _DATA / "trajectories",
    results: Annotated[
        Path, typer.Option(file_okay=False, help="Where each finished job's result is kept.")
    ] = _ROOT / "out" / "bench",
    resume: Annotated[
        bool, typer.Option("--resume", help="Measure only what is not kept.")
    ] = False,
    keep_peers: Annotated[
        bool, typer.Option("--keep-peers", help="Measure ours again, against kept peers.")
    ] = False,
    no_peers: Annotated[bool, typer.Option("--no-peers", help="Measure ours alone.")] = False,
    only_peers: Annotated[
        bool, typer.Option("--only-peers", help="Measure the peers' jobs that are not kept.")
    ] = False,
    minutes: Annotated[
        float, typer.Option(min=0.0, help="Start no job that would end later than this.")
    ] = math.inf,
    plan_only: Annotated[
        bool, typer.Option("--plan", help="Measure nothing; list the jobs and their cost.")
    ] = False,
    render_only: Annotated[
        bool, typer.Option("--render", help="Measure nothing; write what is kept.")
    ] = False,
    document: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Write here, even from a narrowed run.")
    ] = None,
) -> None:
    """Regenerate the tables of docs/benchmarks.md.

    A run narrowed by --scene, --seeds, --duration, --no-peers or --only-peers only prints.
    """
    names = tables or list(TABLES)
    for given, known in ((names, [*TABLES, "odometry"]), (scene or [], {*SCENES, *NAMES, *REAL})):
        if unknown := set(given) - set(known):
            choices = ", ".join(sorted(known))
            raise typer.BadParameter(f"unknown '{unknown.pop()}'; choose from {choices}")
    if not (document or scene or seeds or duration or no_peers or only_peers):
        document = _ROOT / "docs" / "benchmarks.md"
    results = results.resolve()
    for folder in (results, document.parent if document else results):
        folder.mkdir(parents=True, exist_ok=True)
    kitti = kitti.resolve() if kitti else _unpacked_kitti(results)
    kit, *bags = (bag.resolve() if bag else None for bag in (kit, nclt, balm, kitti_imu))
    options = Options(
        scene or None, seed, seeds, duration, peer_limit, kitti, kit, motions.resolve(), *bags
    )
    keep_peers |= only_peers
    reuse: Reuse = "everything" if resume or render_only else "peers" if keep_peers else "nothing"
    store = Store(results, reuse)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with tempfile.TemporaryDirectory(prefix="scans-", dir=results) as scans:
        pictures = document.parent if document else None
        chosen = _make_tables(names, replace(options, pictures=pictures, scans=Path(scans)))
        work = {} if render_only else due(chosen.items(), store, not no_peers, not only_peers)
        if plan_only:
            print(plan(work, min(jobs, len(os.sched_getaffinity(0)))))
            return
        if any(job.has_peer for job in work) and not all(map(find_spec, _PEER_MODULES)):
            raise typer.BadParameter("the peers are not installed; use `make bench`")
        kept = ((name, render(table, store)) for name, table in chosen.items())
        measured = run(chosen, jobs, store, not no_peers, 60 * minutes, not only_peers)
        whole = _report(kept if render_only else measured, chosen, store, document)
        if not (whole or no_peers or only_peers):
            raise typer.Exit(1)


if __name__ == "__main__":
    typer.run(main)
