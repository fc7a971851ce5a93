"""A fault that a drive is put through, as a value that names a job."""

from collections.abc import Iterable
from dataclasses import dataclass

from ct_icp_core import Scan
from ct_icp_core.simulation import faults

_LABELS = {
    "thinned": "one scan in {}",
    "with_gaps": "the last {} of every {} scans lost",
    "dropped": "{:.0%} of the scans lost",
    "in_corners": "blind for {} s in {} corners",
    "sector": "the front {}°",
    "blinded": "blinded at {} s for {} s",
    "covered": "covered at {} s for {} s",
    "merged": "merged with a sensor {} m behind and {} s late",
}


@dataclass(frozen=True)
class Fault:
    kind: str
    """A function of `ct_icp_core.simulation.faults`."""
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        return _LABELS[self.kind].format(*self.arguments)

    def apply(self, scans: Iterable[Scan]) -> Iterable[Scan]:
        """`merged` needs a second sensor and `in_corners` the truth, so the drive does those."""
        return getattr(faults, self.kind)(scans, *self.arguments)

    @property
    def share(self) -> float:
        """Roughly, of the whole drive's work."""
        first, last = self.arguments[0], self.arguments[-1]
        shares = {"thinned": 1.4 / first, "with_gaps": 1.2 - first / last, "sector": first / 300}
        return shares.get(self.kind, 1.0)
