"""Where each of a run's maps is saved. Maps that nothing ties together never share a folder."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.saved.writing import MapWriter, vacant


class Shelf:
    def __init__(self, loaded: SavedMap | None, config: Config) -> None:
        self._loaded, self._config = loaded, config
        self._writer = MapWriter()
        self.aside: Path | None = None
        """Where the main map went, if it might not replace the loaded one."""
        self._latest: Path | None = None
        self._pieces: dict[tuple[Path, int], Path] = {}
        """By the folder that they lie beside, and their first submap."""

    def folder_of(self, atlas: Atlas) -> Path | None:
        """Where the last save put an atlas that is not the main one."""
        return self._pieces.get((self._latest, atlas.begin)) if self._latest else None

    def save(
        self, folder: Path, frames: Mapping[Atlas, np.ndarray], world_from_map: np.ndarray
    ) -> None:
        """`frames` has each atlas with its map_from_atlas, the main one first.

        A piece is written to its new place before it is removed from the old one.
        """

        def write(atlas: Atlas, target: Path) -> bool:
            return self._writer.save(target, atlas, self._config, world_from_map, frames[atlas])

        main, *others = frames
        self._latest = folder
        for atlas in others:
            key = folder, atlas.begin
            target = self._pieces.get(key) or vacant(folder, "piece")
            write(atlas, target)
            self._pieces[key] = target
        if not (self._loaded and folder == self._loaded.path.resolve()):
            write(main, folder)
        elif not (main.saved and write(main, folder)):
            self.aside = self.aside or vacant(folder, "unjoined")
            write(main, self.aside)
        elif self.aside:  # All of it is in the joined map now, or is a piece beside it.
            shutil.rmtree(self.aside, ignore_errors=True)
            self.aside = None
        apart = {atlas.begin for atlas in others}
        for key in [key for key in self._pieces if key[0] == folder and key[1] not in apart]:
            shutil.rmtree(self._pieces.pop(key), ignore_errors=True)
