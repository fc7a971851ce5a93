"""Settings of loop closure. A length of 0 is taken from the size of the scene."""

from ct_icp_core.config.setting import Settings, setting


class SlamSettings(Settings):
    close_loops: bool = setting(True, "Search for loops. If off, the path is the odometry's.")
    clean_map: bool = setting(
        True, "Remove what rays have seen through, such as traffic and snow, and mirror images."
    )

    submap_length: float = setting(0.0, "Travel per submap; 0 follows the scene.", "m", ge=0)
    submap_scans: int = setting(0, "If above 0, cut submaps by this many scans instead.", ge=0)
    submap_overlap: float = setting(0.3, "The share of a submap that the next keeps.", ge=0, le=0.8)
    level_submaps: bool = setting(True, "Measure elevation from the ground, not along sensor z.")

    elevation_resolution: float = setting(
        0.0, "Pixel of the elevation image and voxel of the map; 0 follows the scene.", "m", ge=0
    )
    elevation_span: float = setting(4.0, "Higher points saturate the image.", "m", gt=0)

    loop_candidates: int = setting(10, "Earlier submaps that a new one is matched to.", ge=1)
    min_loop_inliers: int = setting(8, "Image features that must agree on a 2D fit.", ge=3)
    loops_without_features: bool = setting(
        True, "Also refine from the path's own estimate, which finds loops of little drift."
    )
    min_loop_overlap: float = setting(
        0.7, "The share of surfaces that must coincide, along the worst direction.", gt=0, le=1
    )
    max_drift: float = setting(
        2.0, "The drift that a loop may correct, per distance; half of it upwards.", "%", gt=0
    )
