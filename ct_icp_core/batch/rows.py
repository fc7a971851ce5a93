"""A recording's line in the index: its figures over all its runs, and a verdict to sort by."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ct_icp_core.batch.job import Job, Outcome

VERDICTS = {
    "Failed": "bad",
    "Not done": "minor",
    "Never localised": "bad",
    "In pieces": "bad",
    "Tracking was lost": "bad",
    "Warnings": "doubt",
    "Degenerate in places": "doubt",
    "No warnings": "good",
}
"""The worst first, each with its style."""


@dataclass(frozen=True)
class Row:
    name: str
    job: Job
    outcome: Outcome | None

    @property
    def runs(self) -> dict[str, dict[str, Any]]:
        return self.outcome.runs if self.outcome else {}

    def total(self, key: str) -> Any:
        return sum(summary.get(key) or 0 for summary in self.runs.values())

    @property
    def warnings(self) -> list[str]:
        if self.outcome and self.outcome.error:
            return [printable(self.outcome.error)]
        texts = (text for summary in self.runs.values() for text in summary["warnings"])
        return list(map(printable, dict.fromkeys(texts)))

    @property
    def verdict(self) -> str:
        if not self.runs:
            return "Failed" if self.outcome else "Not done"
        summaries = self.runs.values()
        localising = any(summary.get("mode") == "localization" for summary in summaries)
        signs = {
            "Never localised": localising and not self.total("scans_localized"),
            "In pieces": any(summary.get("pieces_apart") for summary in summaries),
            "Tracking was lost": self.total("scans_lost"),
            "Warnings": self.warnings,
            "Degenerate in places": self.total("scans_degenerate"),
        }
        return next((verdict for verdict, shown in signs.items() if shown), "No warnings")

    @property
    def trouble(self) -> float:
        """The share of the scans that were unusable, poor or degenerate."""
        read = self.total("scans_read")
        doubtful = self.total("scans_poor") + self.total("scans_degenerate")
        return min((read - self.total("scans_registered") + doubtful) / max(read, 1), 1.0)

    @property
    def ms_per_scan(self) -> float:
        spent = sum(run["odometry_ms_mean"] * run["scans_registered"] for run in self.runs.values())
        return spent / max(self.total("scans_registered"), 1)

    @property
    def ate(self) -> float | None:
        """The worst, for a recording that comes with its truth."""
        scores = (summary.get("score") for summary in self.runs.values())
        return max((score["ate"] for score in scores if score), default=None)


def worst_first(jobs: Sequence[Job], outcomes: Mapping[Job, Outcome]) -> list[Row]:
    rows = [Row(name, job, outcomes.get(job)) for job, name in short_names(jobs).items()]
    ranks = list(VERDICTS)
    return sorted(
        rows, key=lambda r: (ranks.index(r.verdict), -r.trouble, -len(r.warnings), r.name)
    )


def short_names(jobs: Sequence[Job]) -> dict[Job, str]:
    """Each recording's path, without what all have in common."""
    common = Path(os.path.commonpath([job.source.parent for job in jobs]))
    return {job: printable(job.source.relative_to(common)) for job in jobs}


def printable(text: object) -> str:
    """Without what would steer a terminal, turn the writing round, or not encode."""
    return re.sub("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", "\ufffd", str(text))
