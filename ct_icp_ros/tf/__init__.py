"""Transforms: reading and writing the tree, and noticing who else writes it."""

from ct_icp_core.sensors.frames import HISTORY_SECONDS, REWOUND_AFTER
from ct_icp_ros.tf.buffer import Buffer, TransformException
from ct_icp_ros.tf.tree import DEPTH, Broadcaster, TransformTree, transforms_in

__all__ = [
    "DEPTH",
    "HISTORY_SECONDS",
    "REWOUND_AFTER",
    "Broadcaster",
    "Buffer",
    "TransformException",
    "TransformTree",
    "transforms_in",
]
