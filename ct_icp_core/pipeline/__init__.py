"""A run, assembled once for recordings and nodes: decode, watch, register, count, warn."""

from ct_icp_core.pipeline.pipeline import Pipeline, Step
from ct_icp_core.sensors.messages import Message

__all__ = ["Message", "Pipeline", "Step"]
