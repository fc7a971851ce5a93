"""`ct-icp run`: every scan of a recording, as fast as possible."""

import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ct_icp_core.cli.options import Assignments, ConfigFile, MapFolder, NoLoops, Profile
from ct_icp_core.errors import InputError

if TYPE_CHECKING:
    from ct_icp_core.pipeline.offline import OfflineRun
    from ct_icp_core.recordings.cloud_recording import CloudRecording

NODE_OPTIONS = ("topic", "base_frame", "map", "mode")
"""The nodes' parameters that `run` has options for, and takes as settings too."""


def run(
    source: Annotated[
        Path,
        typer.Argument(
            help="A bag, a packet capture, a folder of clouds, or a sequence of a data set.",
            metavar="INPUT",
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")],
    topic: Annotated[
        str | None, typer.Option(help="The cloud topic, if the bag has several.")
    ] = None,
    profile: Profile = "auto",
    config: ConfigFile = None,
    assignments: Assignments = None,
    threads: Annotated[
        int | None, typer.Option(help="Threads for the odometry.", metavar="N")
    ] = None,
    no_loops: NoLoops = False,
    truth: Annotated[
        Path | None,
        typer.Option(help="A TUM or KITTI trajectory to score against.", metavar="FILE"),
    ] = None,
    map_folder: MapFolder = None,
    mode: Annotated[
        str | None,
        typer.Option(
            help="Add to the map, which is the default, or only find the poses in it.",
            metavar="mapping|localization",
        ),
    ] = None,
    initial_pose: Annotated[
        str | None,
        typer.Option(
            help="About where in --map the recording starts, in metres and degrees.",
            metavar="X,Y,YAW",
        ),
    ] = None,
    base_frame: Annotated[
        str | None,
        typer.Option(
            help="The robot's frame in the bag's TF. The grid is then drawn from it, and its path "
            "is written too.",
            metavar="NAME",
        ),
    ] = None,
) -> None:
    """Turn a recording into a trajectory and a map. Needs no ROS; Ctrl-C saves what is done."""
    from ct_icp_core.config.loading import load_config, parse_assignment, read_settings
    from ct_icp_core.files.trajectory_files import read_trajectory_file
    from ct_icp_core.pipeline.offline import MapChoice, OfflineRun
    from ct_icp_core.recordings import open_recording

    overrides: dict[str, Any] = dict(map(parse_assignment, assignments or []))
    if threads is not None:
        overrides["threads"] = threads
    if no_loops:
        overrides["close_loops"] = False
    stored = read_settings(config) if config else {}
    stored |= {name: overrides.pop(name) for name in NODE_OPTIONS if name in overrides}
    settings = load_config(profile, config, overrides)
    topic = topic or str(stored.get("topic", ""))
    mode = mode or str(stored.get("mode") or "mapping")
    if map_folder is None and stored.get("map"):
        map_folder = Path(str(stored["map"]))
    base_frame = str(stored.get("base_frame", "")) if base_frame is None else base_frame
    reference = read_trajectory_file(truth) if truth else None
    start = _parse_pose(initial_pose) if initial_pose is not None else None
    if start and not map_folder:
        raise InputError("--initial-pose is a place in a saved map; give --map DIR too")
    recording = open_recording(source, settings, topic)
    job = OfflineRun(
        recording, settings, out, reference, MapChoice(map_folder, mode, start), base_frame
    )

    with _stop_requests() as stop:
        try:
            _process(job, recording, stop)
        except BaseException as error:
            job.stop_early("interrupted" if stop.is_set() else repr(error))
            raise
        else:
            job.finish()
        finally:
            for folder, summary in job.saved:
                _report(folder, summary)


def _parse_pose(text: str) -> tuple[float, float, float]:
    with suppress(ValueError):
        x, y, yaw = map(float, text.split(","))
        if all(abs(value) < 1e7 for value in (x, y, yaw)):
            return x, y, yaw
    raise InputError(f"--initial-pose cannot be '{text}'; write it as X,Y,YAW, such as 12,-3.5,90")


@contextmanager
def _stop_requests() -> Iterator[Event]:
    """The first signal asks to stop between two scans, with all state whole. A second is obeyed."""
    stop = Event()
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    earlier = {n: old for n in signals if (old := signal.getsignal(n)) != signal.SIG_IGN}

    def restore() -> None:
        for number, handler in earlier.items():
            signal.signal(number, handler)

    def request(*_: object) -> None:
        stop.set()
        restore()

    for number in earlier:
        signal.signal(number, request)
    try:
        yield stop
    finally:
        restore()


def _process(job: "OfflineRun", recording: "CloudRecording", stop: Event) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    interactive = console.is_terminal
    progress = Progress(
        *columns, console=console, transient=True, disable=not interactive, refresh_per_second=4
    )
    shown = nullcontext() if progress.disable else progress  # Older Rich would print a blank line.
    with shown, closing(job.read(recording)) as messages:
        task = progress.add_task("Registering", total=len(recording))
        notes_shown = tenths_shown = 0
        for message in messages:
            job.feed(message)
            if job.started:  # Until then a refusal may come, which is to be the only line.
                notes = [f"Reading {len(recording)} scans of {recording.description}"]
                notes += job.notes
                for note in notes[notes_shown:]:
                    console.print(note)
                notes_shown = len(notes)
            done = job.pipeline.watch.clouds
            progress.update(task, completed=done, description=f"Registering, {job.progress}")
            if not interactive and len(recording) >= 500:  # A log gets ten lines, not a bar.
                if (tenths := 10 * done // len(recording)) > tenths_shown:
                    console.print(f"{done} of {len(recording)} scans, {job.progress}")
                tenths_shown = tenths
            if stop.is_set():
                raise typer.Exit(1)


def _report(folder: Path, summary: dict[str, Any]) -> None:
    from ct_icp_core.evaluation import Score

    for warning in summary["warnings"]:
        typer.echo(f"warning: {warning}", err=True)
    typer.echo(
        f"Registered {summary['scans_registered']} of {summary['scans_read']} scans over "
        f"{summary['path_length_m']:.1f} m, with {summary['loops']} loop(s) closed\n"
        f"Odometry took {summary['odometry_ms_mean']:.1f} ms per scan "
        f"(p99 {summary['odometry_ms_p99']:.1f} ms)"
    )
    if summary.get("scans_localized"):
        typer.echo(
            f"Localised {summary['scans_localized']} scans in {summary['map']}, "
            f"the first after {summary['localized_after_m']:.1f} m"
        )
    if summary.get("joined"):
        typer.echo(f"Joined {summary['map']}, adding {summary['submaps_kept']} submap(s)")
    labels = {"score": "Against the truth"}
    if summary["loops"]:
        labels = {"odometry_score": "Before closure", "score": "After closure"}
    for key, label in labels.items():
        if score := summary.get(key):
            score = Score(**score)
            rte = score.why_no_rte if score.rte is None else f"{score.rte:.3f} %"
            typer.echo(f"{label}: RTE {rte}, ATE {score.ate:.3f} m")
    typer.echo(f"Saved in {folder}\nReport: {folder / 'report.html'}")
