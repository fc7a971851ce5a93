"""What an inspection finds, and what it is told about a live topic."""

from dataclasses import dataclass, field

import numpy as np

from ct_icp_core.scan import Scan


@dataclass(frozen=True)
class Finding:
    kind: str
    """A short name, the same for every finding of this sort."""
    text: str
    """One line: the cause, then the remedy."""
    error: bool = False
    """There will be no usable poses until it is mended."""


@dataclass(frozen=True)
class Reading:
    """One sweep, and what is wrong with it."""

    scan: Scan | None
    """None if the cloud could not be read."""
    findings: list[Finding]
    missed: int = 0
    """Scans that the stamps say are missing before it."""
    sample: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """A few of its points, evenly drawn."""


@dataclass(frozen=True)
class Heard:
    """What listening to a ROS graph showed, besides the clouds."""

    topic: str = ""
    """The topic that was listened to, or empty if none could be chosen."""
    topics: dict[str, str] = field(default_factory=dict)
    """The type of each published topic."""
    qos: list[str] = field(default_factory=list)
    """One line per publisher of `topic`."""
    parents: dict[str, str] = field(default_factory=dict)
    """The parent of each frame in TF."""
    findings: list[Finding] = field(default_factory=list)
