"""The map from above, and what is drawn over it. Lengths are metres, with y down the page."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.results.report.pictures import painted, shades_of, stained
from ct_icp_core.slam.surfels import level_rotation

_MOST_PIXELS = 2400
_MOST_VERTICES = 4000
# Far returns are few. Leaving this percentage out of the picture on each side keeps it tight.
_STRAY_PERCENT = 0.5
_BATCH = 1 << 16
_MOST_COUNTED = 2**15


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
        hit, _, shape = self._count(points, box, pixel)
        mask = np.zeros(shape, bool)
        mask.ravel()[hit] = True
        return Picture(stained(mask), _extent(box, shape, pixel)) if len(hit) else None

    def picture(self, points: np.ndarray, box: list[float]) -> Picture | None:
        """A pixel is bright where many points stand above each other.

        That shows walls and trees alike on a hillside and under a roof, which height does not.
        """
        # Coarser pixels, until those that are hit hold a few points each.
        pixel = max(box[2:]) / _MOST_PIXELS
        while True:
            hit, counts, shape = self._count(points, box, pixel)
            if not len(hit):
                return None
            if counts.mean() >= 2.5 or max(shape) < _MOST_PIXELS / 8:
                break
            pixel *= 1.3
        brightest = max(np.percentile(counts, 98.5), 4.0)
        by_count = shades_of(np.minimum(np.arange(counts.max() + 1) / brightest, 1.0) ** 0.7)
        shades = np.zeros(shape, np.uint8)
        shades.ravel()[hit] = by_count[counts]
        return Picture(painted(shades), _extent(box, shape, pixel))

    def _count(
        self, points: np.ndarray, box: list[float], pixel: float
    ) -> tuple[np.ndarray, np.ndarray, tuple[int, int]]:
        """The flat index of each pixel that is hit, the points in it, and the image's shape."""
        left, top, width, height = box
        shape = int(height / pixel) + 2, int(width / pixel) + 2
        axes, image = self._axes.T.astype(np.float32), np.zeros(shape[0] * shape[1], np.uint16)
        corner = np.array([[left], [top]], np.float32)
        for start in range(0, len(points), _BATCH):
            x, y = axes @ points[start : start + _BATCH].T - corner
            inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
            columns, rows = ((axis[inside] / pixel).astype(np.int32) for axis in (x, y))
            hit, counts = np.unique(rows * shape[1] + columns, return_counts=True)
            image[hit] = np.minimum(image[hit] + counts, _MOST_COUNTED)
        hit = np.flatnonzero(image)
        return hit, image[hit], shape


def _extent(box: list[float], shape: tuple[int, int], pixel: float) -> list[float]:
    return [*box[:2], round(shape[1] * pixel, 3), round(shape[0] * pixel, 3)]
