"""The odometry node's warnings and diagnostics."""

import json

from ct_icp_core import OdometryResult
from ct_icp_core.pipeline import Pipeline, Step
from ct_icp_ros.odometry.cloud_input import CloudInput
from ct_icp_ros.odometry.cloud_reading import CloudReader
from ct_icp_ros.runtime.node import WorkingNode
from ct_icp_ros.runtime.transport import profile_was_applied


class OdometryStatus:
    """Any thread may call `describe`."""

    def __init__(self, node: WorkingNode, pipeline: Pipeline) -> None:
        self._health, self._pipeline = node.health, pipeline
        self._reader = CloudReader(node, node.health, node.config, pipeline)
        self._latest = Step(None)

    def restart(self) -> None:
        self._latest = Step(None)

    def take(self, step: Step) -> None:
        if step.result:
            self._latest = step
        for alert in step.alerts:
            self._health.warn(alert.kind, alert.text, error=alert.error)

    def review(self) -> None:
        self._reader.review()

    def describe(self, clouds: CloudInput, run: int) -> tuple[str, dict[str, object]]:
        step, totals = self._latest, self._pipeline.alerts.totals
        result, weak = step.result, None
        if result and step.mount:
            weak = step.mount.motions(result.end, result.weak_directions).round(3).tolist()
        return result.status.value if result else "waiting for clouds", {
            "topic": clouds.topic,
            "reliability": clouds.reliability,
            "publishers": clouds.publishers,
            "dds_set_up": "ct_icp" if profile_was_applied() else "user",
            "run": run + 1,
            "scans_received": clouds.received,
            **{
                f"scans_{kind}": totals[kind]
                for kind in ("registered", "skipped", "missed", "poor")
            },
            "lost": bool(result and result.lost),
            "degenerate": bool(result and result.degenerate),
            "weak_directions": json.dumps(weak),
            "inlier_ratio": float(result.inlier_ratio) if result else 0.0,
            **self._aids(result),
            **self._reader.facts,
        }

    def _aids(self, result: OdometryResult | None) -> dict[str, object]:
        values: dict[str, object] = {}
        for name, found in self._pipeline.ledger.aids.summary().items():
            aid = getattr(result, name, None)
            state = {"used": bool(aid and aid.used), "faults": ", ".join(aid.faults if aid else ())}
            for key, value in (found | state).items():
                values[f"{name}_{key}"] = (
                    value if isinstance(value, str | bool) else json.dumps(value)
                )
        return values
