"""The result of an inspection, and its text."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

from ct_icp_core.inspection.findings import Finding
from ct_icp_core.inspection.symptoms import FIXED_FRAMES
from ct_icp_core.sensors.cloud import printable
from ct_icp_core.sensors.frames import ancestry

_WIDTH = 100


@dataclass
class StreamReport:
    name: str
    clouds: int
    scans: int
    """The clouds that could be read."""
    facts: dict[str, str]
    findings: list[Finding]


@dataclass
class Report:
    source: str
    topics: dict[str, str] = field(default_factory=dict)
    streams: list[StreamReport] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """Those that concern no single stream."""

    @property
    def refusal(self) -> str:
        """Why not one scan could be read, or else nothing."""
        if any(stream.scans for stream in self.streams):
            return ""
        findings = [*self.findings, *(f for stream in self.streams for f in stream.findings)]
        findings.sort(key=lambda finding: not finding.error)
        return findings[0].text if findings else f"{self.source} gave no cloud; check the driver"

    def __str__(self) -> str:
        blocks = [self.source]
        if self.topics:
            blocks.append("\n".join(["Topics", *_rows(self.topics)]))
        for stream in self.streams:
            blocks.append("\n".join([stream.name, *_rows(stream.facts)]))
            blocks.append(_listed(stream.findings) or "Nothing is wrong with these clouds.")
        blocks.append(_listed([found for found in self.findings if found.text != self.refusal]))
        return "\n\n".join(filter(None, blocks))


def tree_facts(frame: str | None, parents: Mapping[str, str]) -> dict[str, str]:
    """Where the sensor hangs in TF, and the nodes' arguments that fit that tree."""
    if not frame or not parents:
        return {}
    chain = ancestry(frame, parents)
    if len(chain) == 1:
        alone = frame not in parents.values()
        return {"TF": f"{printable(frame)} is {'not in the tree' if alone else 'the root'}"}
    moving = next((index for index, name in enumerate(chain) if name in FIXED_FRAMES), len(chain))
    arguments = [f"base_frame:={chain[moving - 1]}"] if moving > 1 else []
    if 0 < moving < len(chain):
        arguments += [f"odom_frame:={chain[moving]}"] * (chain[moving] not in ("odom", "map"))
        arguments.append("publish_odom_tf:=false")
    facts = {"TF": " -> ".join(map(printable, reversed(chain)))}
    if arguments:
        words = " ".join(map(printable, arguments))
        facts["for the nodes"] = f"{words} (so that no frame gets two parents)"
    return facts


def _rows(facts: Mapping[str, str]) -> list[str]:
    width = min(max(map(len, facts), default=0), 48)
    return [_wrapped(f"  {printable(key):<{width}}  ", value) for key, value in facts.items()]


def _listed(findings: list[Finding]) -> str:
    labels = {True: "error:   ", False: "warning: "}
    return "\n".join(_wrapped(labels[found.error], found.text) for found in findings)


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )
