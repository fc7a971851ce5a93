"""Named sets of overrides."""

from typing import Any

_PAPER_SOLVER = {"auto_keypoints": False, "auto_gate": False, "max_segments": 1, "neighbours": 20}
# The paper's sizes for a car.
_DRIVING = {
    **_PAPER_SOLVER,
    "auto_scale": False,
    "min_range": 3.0,
    "keypoint_voxel": 1.5,
    "map_spacing": 0.1,
}

PROFILES: dict[str, dict[str, Any]] = {
    "auto": {},
    "default": {},  # Another name for `auto`.
    "driving": _DRIVING,
    # The paper's finer map and its caution, for sensors that are carried or shaken.
    "high_frequency": {
        **_PAPER_SOLVER,
        "frame_voxel": 0.3,
        "map_voxel": 0.8,
        "initial_loss_scale": 0.5,
        "max_iterations": 50,
        "max_insert_rotation": 5.0,
    },
    # `driving`, with the paper's own loop closure settings.
    "paper": {
        **_DRIVING,
        "submap_scans": 100,
        "level_submaps": False,
        "clean_map": False,
        "elevation_resolution": 0.1,
        "elevation_span": 10.0,
        "min_loop_inliers": 50,
        "loops_without_features": False,
    },
}
