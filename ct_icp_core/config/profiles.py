"""Named sets of overrides."""

from typing import Any

PROFILES: dict[str, dict[str, Any]] = {
    "default": {},
    # The paper's sizes for a car.
    "driving": {
        "auto_scale": False,
        "min_range": 3.0,
        "keypoint_voxel": 1.5,
    },
    # The paper's finer map and its caution, for sensors that are carried or shaken.
    "high_frequency": {
        "frame_voxel": 0.3,
        "map_voxel": 0.8,
        "initial_loss_scale": 0.5,
        "max_iterations": 50,
        "max_attempts": 5,
        "max_insert_rotation": 5.0,
    },
}
