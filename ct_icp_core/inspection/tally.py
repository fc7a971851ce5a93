"""Findings, counted over many clouds."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ct_icp_core.errors import count_cause, skipped_clouds
from ct_icp_core.inspection.findings import Finding, Reading

_TOLERATED_SHARE = {"missed": 0.02, "overlap": 0.5, "slow": 0.5}
"""Of the clouds. One partial or late scan is no reason to act."""


class Tally:
    def __init__(self, readings: Iterable[Reading] = ()) -> None:
        self.clouds = 0
        self.counts: Counter[str] = Counter()
        """By kind: the clouds that showed it, or for "missed" the scans that are missing."""
        self._latest: dict[str, Finding] = {}
        self._unreadable: Counter[str] = Counter()
        for reading in readings:
            self.add(reading)

    def add(self, reading: Reading) -> None:
        self.clouds += 1
        for kind, found in {found.kind: found for found in reading.findings}.items():
            self._latest[kind] = found
            self.counts[kind] += reading.missed if kind == "missed" else 1
            if kind == "unreadable":
                count_cause(self._unreadable, found.text)
            elif kind == "rewind":
                self.excuse_stale()

    def excuse_stale(self) -> None:
        """The first scan after the clock went back only seemed stale."""
        self.counts -= Counter(stale=1)

    def findings(self) -> list[Finding]:
        """Errors first. Each says how many clouds showed it, unless all did."""
        findings = []
        for kind, count in self.counts.items():
            total = self.clouds + count if kind == "missed" else self.clouds
            if count > _TOLERATED_SHARE.get(kind, 0.0) * total:
                found = self._latest[kind]
                share = f"{count} of {total} clouds: " if count < total else ""
                texts = skipped_clouds(self._unreadable) if kind == "unreadable" else None
                error = found.error and 2 * count >= total
                findings += [
                    replace(found, text=text, error=error) for text in texts or [share + found.text]
                ]
        return sorted(findings, key=lambda finding: not finding.error)
