"""Settings of the exported clouds and of the occupancy grid."""

from pydantic import model_validator

from ct_icp_core.config.setting import Settings, setting


class ExportSettings(Settings):
    export_max_points: int = setting(
        20_000_000, "A larger map is thinned to this in map.pcd and map.ply.", ge=1
    )
    grid_resolution: float = setting(
        0.0, "Cell of the occupancy grid; 0 follows the scene.", "m", ge=0, le=10
    )
    grid_range: float = setting(
        0.0, "Farther points stay out of the grid; 0 follows the scene.", "m", ge=0, le=200
    )
    grid_min_height: float = setting(
        0.0, "Lower things are driven over; 0 follows the scene.", "m", ge=0
    )
    grid_max_height: float = setting(1.8, "Higher things are driven under.", "m", ge=0.3)
    grid_max_slope: float = setting(
        20.0, "Ground that rises or falls faster is not followed.", "deg", gt=0, le=45
    )
    grid_drop_moving: bool = setting(
        True, "Leave out things that were seen briefly, and seen through at other times."
    )

    @model_validator(mode="after")
    def _check_heights(self) -> "ExportSettings":
        if self.grid_min_height >= self.grid_max_height:
            raise ValueError("grid_min_height must be below grid_max_height")
        return self
