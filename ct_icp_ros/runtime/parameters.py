"""Settings as ROS parameters."""

import sys
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ct_icp_core import Config
from ct_icp_core.config.loading import DECLARED_BY_ROS
from ct_icp_core.config.setting import Settings
from ct_icp_ros.runtime.settings import NodeSettings, resolve

_LIMITS = {
    "minimum": ">=",
    "exclusiveMinimum": ">",
    "maximum": "<=",
    "exclusiveMaximum": "<",
    "enum": "one of",
}


def declare_settings(node: Node, own: type[Settings]) -> tuple[NodeSettings, Config]:
    """Resolve the node's overrides, and declare `own` and `Config` with the values in force.

    The node must have declared its overrides automatically, which is how misspelt ones are seen.
    """
    explicit = {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        if name.partition(".")[0] not in DECLARED_BY_ROS:
            explicit[name] = parameter.value
            node.undeclare_parameter(name)
    if explicit.get("use_sim_time") is False:  # ROS's default, which must not hide the file's.
        del explicit["use_sim_time"]
    settings, config = resolve(NodeSettings, explicit)
    for model, values in ((own, settings), (Config, config)):
        for name, schema in model.model_json_schema()["properties"].items():
            if not node.has_parameter(name):
                value = getattr(values, name)
                value = float(value) if schema.get("type") == "number" else value
                node.declare_parameter(name, value, _describe(schema), ignore_override=True)
    return settings, config


def _describe(schema: dict[str, Any]) -> ParameterDescriptor:
    unit = f" [{schema['unit']}]" if schema["unit"] else ""
    limits = [f"{words} {schema[key]}" for key, words in _LIMITS.items() if key in schema]
    descriptor = ParameterDescriptor(
        description=schema["description"] + unit,
        additional_constraints=", ".join(limits),
        read_only=True,
    )
    if limits and schema.get("type") in ("integer", "number"):
        # ROS's ranges have two ends, and include both.
        widest = 2**63 - 1 if schema["type"] == "integer" else sys.float_info.max
        low = schema.get("minimum", schema.get("exclusiveMinimum", -widest))
        high = schema.get("maximum", schema.get("exclusiveMaximum", widest))
        if schema["type"] == "integer":
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
    return descriptor
