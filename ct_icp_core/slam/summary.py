"""What a mapping run says of its maps in summary.json."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ct_icp_core.slam.pieces import Pieces
from ct_icp_core.slam.results import Apart
from ct_icp_core.slam.saved.reading import SavedMap

CHANGED = (
    "much has changed since the map was made, and only its walls fit, near the pose that was given "
    "or reckoned; a place that is built alike would fit too, so check the result"
)
_MOST_NAMED = 5


def mapping_summary(
    pieces: Pieces,
    apart: Sequence[Apart],
    saved: SavedMap | None,
    aside: Path | None,
    in_doubt: bool,
) -> dict[str, Any]:
    """`aside` is where the main map was saved, if not over the loaded one."""
    atlases, warnings = pieces.atlases, []
    summary: dict[str, Any] = {
        "mode": "mapping",
        "submaps_kept": sum(len(atlas.own) for atlas in atlases),
        "points_removed": sum(atlas.removed_count for atlas in atlases),
        "pieces": max(len(pieces.mapped), 1),
        "pieces_apart": [
            {
                "times": [list(span) for span in one.spans],
                "length_m": round(one.length, 3),
                "map": one.folder and str(one.folder),
            }
            for one in apart
        ],
    }
    if saved:
        summary |= {"map": str(saved.path), "joined": atlases[0].saved is not None}
    if saved and not summary["joined"]:
        why = "could not be told from others" if in_doubt else "was not found"
        warnings.append(
            f"the run did not join {saved.path}, as its place in it {why}; its results "
            "are in its own frame, and its map stands alone" + (f" in {aside}" if aside else "")
        )
    elif saved and aside:
        warnings.append(
            f"another run has changed {saved.path} meanwhile, so the map that this one "
            f"extended is in {aside}; run it again to have both in one map"
        )
    if apart:
        warnings.append(_apart_warning(apart, pieces.path.time(0)))
    return summary | {"warnings": warnings}


def _apart_warning(apart: Sequence[Apart], start: float) -> str:
    def describe(one: Apart) -> str:
        when = " and ".join(f"{a - start:.1f} to {b - start:.1f} s" for a, b in one.spans)
        return f"{when}, {one.length:.0f} m" + (f", in {one.folder.name}" if one.folder else "")

    named = [describe(one) for one in apart[:_MOST_NAMED]] + ["..."] * (len(apart) > _MOST_NAMED)
    return (
        f"the track was lost, and {len(apart)} piece(s) of the run stay apart from its map "
        f"({'; '.join(named)}). They are left out of the map and its exports, and where the "
        "trajectory puts them is a guess; to join them, pass through a place of each again"
    )
