"""`ct-icp batch`: `run` for many recordings, on this machine's cores or on a cluster."""

import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from ct_icp_core.cli.options import Assignments, ConfigFile, MapFolder, NoLoops, Profile
from ct_icp_core.cli.run import NODE_OPTIONS

_PROGRAM = "ct_icp_core.cli.batch_run"


def batch(
    sources: Annotated[
        list[Path],
        typer.Argument(
            help="Recordings as for run, or folders that hold several.", metavar="INPUT..."
        ),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder for the index and all results.", metavar="DIR")
    ],
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Recordings at a time; by default one per core.", metavar="N"),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="A Dask scheduler to use, in place of a local one.", metavar="ADDRESS"),
    ] = None,
    topic: Annotated[
        str | None, typer.Option(help="The cloud topic, if the bags have several.")
    ] = None,
    profile: Profile = "auto",
    config: ConfigFile = None,
    assignments: Assignments = None,
    no_loops: NoLoops = False,
    map_folder: MapFolder = None,
    mode: Annotated[
        str | None,
        typer.Option(
            help="Add to a copy of the map, which is the default, or only find the poses in it.",
            metavar="mapping|localization",
        ),
    ] = None,
    base_frame: Annotated[
        str | None, typer.Option(help="The robot's frame in the bags' TF.", metavar="NAME")
    ] = None,
) -> None:
    """Run many recordings, and index the results. Run again, it does only what has changed."""
    from ct_icp_core.batch.planning import plan
    from ct_icp_core.batch.running import Batch, reserved

    named = {"topic": topic, "map": map_folder, "mode": mode, "base_frame": base_frame}
    settings = _settings(profile, config, assignments or [], named, no_loops)
    saved_map = _checked_map(settings, out)
    options = [f"--profile={profile}", *(f"--set={k}={v}" for k, v in sorted(settings.items()))]
    with reserved(out) as folder:
        work = Batch(plan(sources, folder, options, saved_map), folder)
        typer.echo(f"{len(work.jobs)} recording(s), {work.unchanged} already done", err=True)
        earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            work.run(_PROGRAM, workers, scheduler)
        except KeyboardInterrupt:
            typer.echo("Interrupted; the same command does the rest", err=True)
        finally:
            signal.signal(signal.SIGTERM, earlier)
    good = sum(not outcome.error for outcome in work.outcomes.values())
    typer.echo(f"{good} of {len(work.jobs)} recording(s) succeeded\nIndex: {out / 'index.html'}")
    if good < len(work.jobs):
        raise typer.Exit(1)


def _settings(
    profile: str, file: Path | None, assignments: list[str], named: dict[str, Any], no_loops: bool
) -> dict[str, Any]:
    """All in one place and checked, so that no worker needs the file, or meets a bad value."""
    from ct_icp_core.config import loading

    stored = loading.read_settings(file) if file else {}
    unused = loading.NODE_PARAMETERS.difference(NODE_OPTIONS)
    settings = {name: value for name, value in stored.items() if name not in unused}
    settings.update(map(loading.parse_assignment, assignments))
    settings |= {name: value for name, value in named.items() if value is not None}
    if no_loops:
        settings["close_loops"] = False
    loading.load_config(profile, None, {k: v for k, v in settings.items() if k not in NODE_OPTIONS})
    return settings


def _checked_map(settings: dict[str, Any], out: Path) -> Path | None:
    """Also makes its path in the settings absolute, as a worker has its own working folder."""
    folder = Path(str(settings["map"])).expanduser().resolve() if settings.get("map") else None
    mode = str(settings.get("mode") or "mapping")
    if folder or mode != "mapping":
        from ct_icp_core.slam import open_map

        open_map(folder, mode, out / ".batch")
    if folder:
        settings["map"] = folder
    return folder
