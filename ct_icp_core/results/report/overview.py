"""The map from above, and what is drawn over it. Lengths are metres, with y down the page."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.results.report.pictures import shaded, stained
from ct_icp_core.slam.surfels import level_rotation

_MOST_PIXELS = 2400
_MOST_VERTICES = 4000
# Far returns are few. Leaving this percentage out of the picture on each side keeps it tight.
_STRAY_PERCENT = 0.5


@dataclass(frozen=True)
class Picture:
    url: str
    box: list[float]
    """Left, top, width and height."""


class Overview:
    """Looks down along `up`, with the map's x axis to the right."""

    def __init__(self, up: np.ndarray) -> None:
        self._axes = level_rotation(up)[:, :2] * (1, -1)

    def places(self, points: np.ndarray) -> np.ndarray:
        return (points @ self._axes).round(3)

    def line(self, positions: np.ndarray, breaks: np.ndarray | None = None) -> str:
        """SVG path data. The pen is lifted before each position that `breaks` marks."""
        starts = np.zeros(len(positions), bool) if breaks is None else breaks.copy()
        starts[:1] = True
        kept = starts | np.roll(starts, -1)
        kept[:: len(positions) // _MOST_VERTICES + 1] = True
        return "".join(
            f"{'M' if start else 'L'}{x} {y}"
            for start, (x, y) in zip(starts[kept], self.places(positions[kept]), strict=True)
        )

    def dots(self, positions: np.ndarray) -> str:
        return "".join(f"M{x} {y}h0" for x, y in self.places(positions))

    def box(self, points: np.ndarray, paths: list[np.ndarray]) -> list[float]:
        """Left, top, width and height of a view of all paths and nearly all points."""
        corners = [self.places(path) for path in paths]
        if len(points):
            sample = self.places(points[:: len(points) // 50_000 + 1])
            corners.append(np.percentile(sample, [_STRAY_PERCENT, 100 - _STRAY_PERCENT], axis=0))
        places = np.concatenate(corners)
        low, span = places.min(axis=0), np.ptp(places, axis=0)
        margin = max(0.04 * span.max(), 1.0)
        return np.append(low - margin, span + 2 * margin).round(3).tolist()

    def stain(self, points: np.ndarray, box: list[float]) -> Picture | None:
        """Every pixel that holds one of the points."""
        pixel = 2 * max(box[2:]) / _MOST_PIXELS
        columns, rows = (self._within(points, box) / pixel).astype(np.int32).T
        mask = np.zeros([int(side / pixel) + 2 for side in box[:1:-1]], bool)
        mask[rows, columns] = True
        size = [round(count * pixel, 3) for count in mask.shape[::-1]]
        return Picture(stained(mask), [*box[:2], *size]) if len(rows) else None

    def _within(self, points: np.ndarray, box: list[float]) -> np.ndarray:
        places = points @ self._axes.astype(np.float32) - np.array(box[:2], np.float32)
        return places[((places >= 0) & (places < box[2:])).all(axis=1)]

    def picture(self, points: np.ndarray, box: list[float]) -> Picture | None:
        """A pixel is bright where many points stand above each other.

        That shows walls and trees alike on a hillside and under a roof, which height does not.
        """
        if not len(places := self._within(points, box)):
            return None
        # Coarser pixels, until those that are hit hold a few points each.
        pixel = max(box[2:]) / _MOST_PIXELS
        while True:
            width, height = (int(side / pixel) + 2 for side in box[2:])
            columns, rows = (places / pixel).astype(np.int32).T
            counts = np.bincount(rows * width + columns, minlength=width * height)
            hit = counts[counts > 0]
            if hit.mean() >= 2.5 or max(width, height) < _MOST_PIXELS / 8:
                break
            pixel *= 1.3
        brightest = max(np.percentile(hit, 98.5), 4.0)
        values = np.minimum(counts.astype(np.float32) / brightest, 1.0) ** 0.7
        size = [round(width * pixel, 3), round(height * pixel, 3)]
        return Picture(shaded(values.reshape(height, width)), [*box[:2], *size])
