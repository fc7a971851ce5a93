"""How far an estimated path is from the truth."""

from ct_icp_core.evaluation.metrics import Score, evaluate

__all__ = ["Score", "evaluate"]
