"""Settings of the odometry. Lengths marked "scaled" follow the scene under `auto_scale`."""

from typing import Literal

from pydantic import model_validator

from ct_icp_core.config.setting import Settings, setting


class OdometrySettings(Settings):
    threads: int = setting(
        1, "Threads that thin, search and insert; the result does not depend on it.", ge=1, le=64
    )
    motion_model: Literal["elastic", "constant_velocity", "rigid"] = setting(
        "elastic", "Motion within a scan: solved for, taken from the scans before, or ignored."
    )
    initial_guess: Literal["constant_velocity", "no_motion"] = setting(
        "constant_velocity", "Where registration starts, and a search is centred."
    )

    min_range: float = setting(0.5, "Nearer points are ignored.", "m", ge=0)
    max_range: float = setting(100.0, "Farther points are ignored.", "m", gt=0, le=10_000)
    auto_scale: bool = setting(
        True, "Shrink the scaled lengths in small spaces and where the scene is degenerate."
    )
    frame_voxel: float = setting(
        0.5, "Grid that thins a scan for the map (scaled).", "m", ge=0.02, le=10
    )
    keypoint_voxel: float = setting(
        1.0, "Grid that picks the keypoints (scaled).", "m", ge=0.02, le=10
    )
    max_keypoints: int = setting(1500, "Keypoints in a fit, at most.", ge=100)
    auto_keypoints: bool = setting(
        True, "Halve the keypoint grid, at most, for a scan that would give too few."
    )

    map_voxel: float = setting(1.0, "Voxel of the local map (scaled).", "m", ge=0.05, le=10)
    map_voxel_capacity: int = setting(20, "Points in a map voxel, at most.", ge=1, le=255)
    map_spacing: float = setting(
        0.15, "Least distance between a voxel's points (scaled).", "m", ge=0
    )
    map_radius: float = setting(100.0, "Farther voxels leave the local map.", "m", gt=0)

    neighbours: int = setting(
        24, "Map points that a plane is fitted to, give or take a tenth.", ge=5, le=100
    )
    min_neighbours: int = setting(6, "With fewer, a keypoint goes unused.", ge=3, le=100)
    initial_loss_scale: float = setting(
        0.3, "Width of the robust loss at the first iteration (scaled).", "m", gt=0
    )
    auto_gate: bool = setting(
        True, "Start the loss narrower or wider, by how sure the prediction is."
    )
    final_loss_scale: float = setting(
        0.03, "It narrows to this, or to the sensor's noise if that is wider.", "m", gt=0
    )
    max_iterations: int = setting(30, "Gauss-Newton steps in a fit.", ge=1, le=1000)
    stop_translation: float = setting(0.002, "Converged below this step.", "m", gt=0)
    stop_rotation: float = setting(0.015, "Converged below this step.", "deg", gt=0)

    beta_location: float = setting(1e-3, "Prior: a scan begins where the last ended.", ge=0)
    beta_orientation: float = setting(1e-2, "Prior: the same for rotation.", "m²/rad²", ge=0)
    beta_velocity: float = setting(1e-4, "Prior: the velocity stays as it was.", ge=0)
    beta_angular_velocity: float = setting(5e-3, "Prior: the same for rotation.", "m²/rad²", ge=0)
    beta_small_velocity: float = setting(0.0, "Prior: the velocity is small.", ge=0)
    hold_weak_directions: bool = setting(
        True, "Along a direction that the scene leaves free, trust the prediction and fittings."
    )
    max_segments: int = setting(
        4, "Segments of a scan whose motion is too violent for one.", ge=1, le=16
    )

    max_attempts: int = setting(
        5, "Starts that a scan is fitted from; 1 turns the search off.", ge=1, le=16
    )
    min_agreement: float = setting(
        0.5, "A fit fails below this share of inliers along its worst direction.", ge=0, le=1
    )
    min_support: float = setting(
        0.6, "A search follows if the map holds a fit this much less than of late.", ge=0, le=1
    )
    max_insert_rotation: float = setting(
        180.0, "A scan that turns by more stays out of the map.", "deg", gt=0, le=180
    )
    max_withheld_scans: int = setting(
        3, "After this many scans in a row were kept out of the map, one goes in.", ge=0
    )

    @model_validator(mode="after")
    def _check_order(self) -> "OdometrySettings":
        if self.min_range >= self.max_range:
            raise ValueError("setting 'min_range' must be below 'max_range'")
        if self.min_neighbours > self.neighbours:
            raise ValueError("setting 'min_neighbours' must not exceed 'neighbours'")
        return self
