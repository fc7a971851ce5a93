"""`ct-icp simulate`: a recording with exact truth."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress


def simulate(
    scene: Annotated[
        str,
        typer.Argument(
            help="demo, town, loop, opposite, hills, drifting, indoor, blocks, floors, city, "
            "tunnel, handheld, two_wheeler, highway, parked, stairwell, room, hall, meadow, "
            "parked_in_meadow, queue, whirled, whirled_far or bare_tunnel; "
            "with --motions also kitti_car, nclt_segway or hilti_handheld.",
            metavar="SCENE",
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for bag/ and truth.tum.")],
    seed: Annotated[int, typer.Option(help="Picks the world, the motion and the noise.")] = 0,
    layout: Annotated[
        str, typer.Option(help="Whose driver the clouds imitate: velodyne or ouster.")
    ] = "velodyne",
    beams: Annotated[int | None, typer.Option(help="From 16 to 128.")] = None,
    columns: Annotated[int | None, typer.Option(help="Firings per turn.")] = None,
    duration: Annotated[float | None, typer.Option(help="Stop after this many seconds.")] = None,
    noise: Annotated[
        float | None, typer.Option(help="Standard deviation of a range, in metres.")
    ] = None,
    dropout: Annotated[float | None, typer.Option(help="The share of returns lost.")] = None,
    traffic: Annotated[
        float | None, typer.Option(help="Moving vehicles per 100 m of each lane.")
    ] = None,
    pattern: Annotated[
        str | None, typer.Option(help="spinning, or one that never repeats: rosette or dome.")
    ] = None,
    motions: Annotated[
        Path | None, typer.Option(help="The folder of recorded trajectories.")
    ] = None,
    imu: Annotated[
        str | None, typer.Option(help="Add an IMU on /imu: plain, ouster, livox or awkward.")
    ] = None,
    wheels: Annotated[
        float | None,
        typer.Option(help="Add wheels on /wheels, which read this many times the true speed."),
    ] = None,
    imu_fault: Annotated[
        str,
        typer.Option(
            help="frozen, clipped, stopped, lagging, jumped, jumped_back, repeated, nan, shaken, "
            "weightless or foreign."
        ),
    ] = "",
    wheel_fault: Annotated[str, typer.Option(help="slipping, frozen or stopped.")] = "",
    fault_start: Annotated[float, typer.Option(help="The second at which a fault begins.")] = 0.0,
) -> None:
    """Write a simulated ROS 2 bag and its true trajectory. Each scene has its own defaults."""
    from ct_icp_core.simulation import make_simulation
    from ct_icp_core.simulation.riders import Riders, imu_named

    riders = Riders(
        imu=imu_named(imu) if imu else None,
        wheel_scale=wheels,
        imu_fault=imu_fault,
        wheel_fault=wheel_fault,
        fault_start=fault_start,
    )
    simulation = make_simulation(
        scene,
        seed,
        beams=beams,
        columns=columns,
        duration=duration,
        noise=noise,
        dropout=dropout,
        traffic=traffic,
        pattern=pattern,
        motions=motions,
    )
    console = Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    with nullcontext() if progress.disable else progress:  # Older Rich would print a blank line.
        task = progress.add_task(f"Simulating {scene}", total=len(simulation))
        simulation.write_bag(out, layout, lambda: progress.advance(task), riders)
    typer.echo(
        f"Wrote {len(simulation)} scans over {simulation.truth.length:.0f} m "
        f"to {out / 'bag'}, and their poses to {out / 'truth.tum'}"
    )
