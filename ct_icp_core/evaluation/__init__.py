"""How far an estimated path is from the truth."""

from ct_icp_core.evaluation.metrics import Score, evaluate
from ct_icp_core.moved import keep_old_paths

__all__ = ["Score", "evaluate"]


keep_old_paths(
    {
        "ct_icp_core.evaluation.report": "ct_icp_core.results.report",
    }
)
