"""Measure, print the tables, and write them into docs/benchmarks.md."""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import large_graphs, long_drives, loops, odometry
from benchmarks.runner import run
from benchmarks.table import Options, hardware, publish
from ct_icp_core.simulation import SCENES

_ROOT = Path(__file__).resolve().parents[1]
_UNPACK = _ROOT.parent / "shared" / "data" / "unpack"
_KITTI_DRIVE = "2011_09_26/2011_09_26_drive_0013_sync"

# Long jobs come first, so that no core is left idle at the end.
TABLES = {
    "speed": odometry.speed,
    "kit": long_drives.kit,
    "scale": long_drives.scale,
    "ablation": odometry.ablation,
    "scenes": odometry.scenes,
    "loops": loops.loops,
    "graph": large_graphs.graph,
}


def _measure(names: list[str], options: Options, parallel: int, document: Path | None) -> bool:
    tables = {name: make(options) for name, make in TABLES.items() if name in names}
    for name in [name for name, table in tables.items() if not table.jobs]:
        print(f"{name}: skipped, as its recording or scenes were not given", file=sys.stderr)
        del tables[name]
    alone = {"speed": tables.pop("speed")} if "speed" in tables else {}
    complete = True
    for name, text in chain(run(alone, 1), run(tables, parallel)):
        if text is None:
            complete = False
            continue
        text += f"\n\n`make bench ARGS={name}`: one core of {hardware()}."
        print(f"\n{text}\n", flush=True)
        if document:
            publish(document, name, text)
    return complete


def main(
    tables: Annotated[
        list[str] | None, typer.Argument(help=f"Some of {', '.join(TABLES)}; all by default.")
    ] = None,
    scene: Annotated[list[str] | None, typer.Option(help="Only this scene; repeatable.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 100,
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
    jobs: Annotated[int, typer.Option(min=1, help="Cores to use, one per job.")] = 2,
) -> None:
    """Regenerate the tables of docs/benchmarks.md.

    A run narrowed by --scene, --seeds or --duration only prints.
    """
    names = tables or list(TABLES)
    for given, known in ((names, TABLES), (scene or [], SCENES)):
        if unknown := set(given) - set(known):
            raise typer.BadParameter(f"unknown '{unknown.pop()}'; choose from {', '.join(known)}")
    if not find_spec("kiss_slam"):
        raise typer.BadParameter("the peers are not installed; use `make bench`")
    document = None if scene or seeds or duration else _ROOT / "docs" / "benchmarks.md"
    with tempfile.TemporaryDirectory() as scratch:
        if kitti is None and "speed" in names and _UNPACK.exists():
            subprocess.run([sys.executable, _UNPACK, scratch], check=True)
            kitti = Path(scratch, _KITTI_DRIVE)
        options = Options(scene or None, seed, seeds, duration, peer_limit, kitti, kit)
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        if not _measure(names, options, jobs, document):
            raise typer.Exit(1)


if __name__ == "__main__":
    typer.run(main)
