"""Submaps, loop closure, saved maps and localisation in them."""

from ct_icp_core.slam.localization.localizer import Localizer
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.mapper import Mapper, State
from ct_icp_core.slam.modes import open_map, start_mapper
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.slam import Slam

__all__ = ["Localizer", "Loop", "Mapper", "SavedMap", "Slam", "State", "open_map", "start_mapper"]
