"""`ct-icp eval`: score a trajectory file against the truth."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer


def evaluate(
    estimate: Annotated[Path, typer.Argument(help="A TUM or KITTI file.", metavar="ESTIMATE")],
    truth: Annotated[Path, typer.Argument(help="The same, or positions.", metavar="TRUTH")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Print the paper's RTE and ATE. TUM files are matched by time, KITTI files line by line."""
    from ct_icp_core.evaluation.files import evaluate_files
    from ct_icp_core.evaluation.metrics import NO_RTE
    from ct_icp_core.files.trajectory_files import read_trajectory_file

    files = read_trajectory_file(estimate), read_trajectory_file(truth)
    score = evaluate_files(*files)
    if files[0].timed != files[1].timed:
        typer.echo(
            "warning: KITTI files usually hold the camera's poses and TUM files the sensor's; "
            "the RTE is right only if both describe the same frame",
            err=True,
        )
    if score.note and (as_json or not score.note.startswith(NO_RTE)):
        typer.echo(f"warning: {score.note}", err=True)
    if as_json:
        typer.echo(json.dumps(asdict(score)))
        return
    relative = score.why_no_rte
    if score.rte is not None:
        relative = f"{score.rte:.4f} %  (rotation {score.rre:.4f} deg per 100 m)"
    typer.echo(
        f"RTE    {relative}\n"
        f"ATE    {score.ate:.4f} m  (RMSE {score.ate_rmse:.4f} m, max {score.ate_max:.4f} m)\n"
        f"Poses  {score.poses} of {len(files[0].trajectory)}, over {score.length:.1f} m"
    )
