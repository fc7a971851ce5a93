"""What someone who watches a run is told at once, scan by scan."""

from collections import Counter

from ct_icp_core.inspection.findings import Finding
from ct_icp_core.odometry import OdometryResult, Status
from ct_icp_core.pipeline.ledger import Ledger

BLIND_AFTER = 10
"""This many clouds skipped in a row are an error."""
REWIND = Finding("rewind", "the clock went back, so a new run begins")
_DEGENERATE = Finding("degenerate", "the scene leaves a direction of travel almost free")
_LOST = Finding(
    "lost",
    "tracking is lost: several scans in a row do not fit the local map, so the pose may be wrong; "
    "check the sensor's view, its point times and for missing scans",
    error=True,
)


class Alerts:
    def __init__(self) -> None:
        self.totals: Counter[str] = Counter()
        """Over all runs, the scans that were registered, skipped, missed and poor."""
        self._skipped_in_a_row = 0

    def skipped(self, reason: str) -> list[Finding]:
        self.totals.update(skipped=1)
        self._skipped_in_a_row += 1
        text = f"skipped a cloud ({self.totals['skipped']} so far): {reason}"
        return [Finding("skipped", text, error=self._skipped_in_a_row >= BLIND_AFTER)]

    def registered(self, result: OdometryResult, ledger: Ledger) -> list[Finding]:
        poor = result.status is Status.POOR
        self._skipped_in_a_row = 0
        for kind, count in (("registered", 1), ("missed", result.missed_scans), ("poor", poor)):
            self.totals[kind] += count
        return [
            *([Finding("poor", f"tracking is poor: {result.reason}")] if poor else ()),
            *([_LOST] if result.lost else ()),
            *([_DEGENERATE] if result.degenerate else ()),
            *(Finding(f"{kind} stretch", text) for kind, text in ledger.stretches.ongoing()),
            *ledger.aids.alerts,
            *(ledger.mounting.findings() if ledger.mounting.missing else ()),
        ]
