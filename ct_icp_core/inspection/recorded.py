"""Inspecting a recording."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.aid_watch import AidWatch
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.inspection.report import Report, StreamReport, tree_facts
from ct_icp_core.inspection.watch import StreamWatch
from ct_icp_core.recordings import frame_parents, list_topics, open_recording
from ct_icp_core.recordings.bags.recording import BagRecording
from ct_icp_core.recordings.cloud_recording import CloudRecording
from ct_icp_core.sensors.messages import CLOUD_TYPE, Message

Progress = Callable[[Iterable[Any], int], Iterable[Any]]
"""Passes on a stream's clouds, given about how many there are. It may end the stream early."""


def inspect_recording(
    path: Path,
    config: Config,
    topic: str | None = None,
    most: int | None = None,
    progress: Progress = lambda clouds, _: clouds,
) -> Report:
    """Read the first `most` clouds, or all, of `topic` or else of every LiDAR topic."""
    topics = list_topics(path)
    report = Report(str(path), {t.name: f"{t.messages:,} of {t.msgtype}" for t in topics})
    parents = frame_parents(path) if topics else {}
    try:
        recordings = [open_recording(path, config, topic)]
    except InputError as error:
        if not topics:
            raise
        recordings = []
        for lidar in [t.name for t in topics if t.lidar and t.messages and not topic]:
            with suppress(InputError):
                recordings.append(open_recording(path, config, lidar))
        report.findings.append(Finding("topic", str(error), error=not recordings))

    for recording in recordings:
        aids = AidWatch(recording.config, recording.topic)
        clouds = islice(_clouds(recording, aids), most)
        count = min(most or 2**62, len(recording))
        stream = _inspect_stream(recording, progress(clouds, count), aids, parents)
        if qos := next((t.qos for t in topics if t.name == recording.topic), ""):
            stream.facts["QoS"] = qos
        report.streams.append(stream)
    return report


def _clouds(recording: CloudRecording, aids: AidWatch) -> Iterator[Message]:
    for message in recording.stream(aids.wants):
        if message.msgtype == CLOUD_TYPE:
            yield message
        else:
            aids.take(message)


def _inspect_stream(
    recording: CloudRecording, clouds: Iterable[Message], aids: AidWatch, parents: Mapping[str, str]
) -> StreamReport:
    watch = StreamWatch(recording.config)
    for cloud in clouds:
        aids.follow(watch.read(cloud))
    watch.flush()

    count = watch.clouds
    part = f" read, of {len(recording):,}" if count < len(recording) else ""
    facts = {"clouds": f"{count:,}{part}", **watch.facts(), **tree_facts(watch.frame, parents)}
    if not isinstance(recording, BagRecording) and "layout" in facts:
        # These clouds were packed by the reader, so their bytes say nothing about the recording.
        del facts["layout"]
        facts["fields"] = re.sub(r" \w+@\d+", "", facts["fields"])
    for note in recording.notes:
        name, colon, text = note.partition(": ")
        if name == "point times" and name in facts:
            facts[name] = "; ".join([text, *facts[name].split("; ")[1:]])
        else:
            name, text = (name, text) if colon and name not in facts else ("format", note)
            facts[name] = f"{facts[name]}; {text}" if name in facts else text
    if recording.truth is not None:
        facts["truth"] = f"{len(recording.truth):,} poses over {recording.truth.length:.1f} m"
    damage = [Finding("recording", text, error=not watch.clouds) for text in recording.warnings]
    findings = watch.findings() + aids.findings() + damage
    return StreamReport(recording.description, count, watch.scans, facts | aids.facts(), findings)
