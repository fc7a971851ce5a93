"""What `--map` and `--mode` ask for."""

from pathlib import Path

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.slam.localization.localizer import Localizer
from ct_icp_core.slam.mapper import Mapper
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.saved.writing import check_target
from ct_icp_core.slam.slam import Slam

MODES = ("mapping", "localization")


def open_map(folder: Path | str | None, mode: str, out: Path) -> SavedMap | None:
    """Refuse, before a run, a map that cannot be loaded or one that its results would destroy."""
    if mode not in MODES:
        raise InputError(f"unknown mode '{mode}'; choose {' or '.join(MODES)}")
    if mode == "localization" and not folder:
        raise InputError("localization needs a saved map; give the 'map' folder that a run wrote")
    saved = SavedMap(folder) if folder else None
    if saved and out.expanduser().resolve().is_relative_to(saved.path.resolve()):
        raise InputError(f"{out} is inside the map {saved.path}; choose another output folder")
    if mode == "mapping":
        check_target(out.expanduser() / "map")
    return saved


def start_mapper(
    config: Config, saved: SavedMap | None, mode: str, most_poses: int | None = None
) -> Mapper:
    if saved and mode == "localization":
        return Localizer(saved, config, most_poses)
    return Slam(config, saved)
