"""The report's bitmaps, as data URLs."""

import base64
import io
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from ct_icp_core.results.exports.grid import Grid

if TYPE_CHECKING:
    from ct_icp_core.slam.results import LoopPicture

# From empty space to the tallest things. The first is the background in style.css.
_RAMP = [(11, 16, 26), (40, 56, 80), (88, 120, 156), (168, 196, 220), (250, 252, 255)]
_SHADES = 16
_LOOP_PIXELS = 440
_MOST_MATCHES = 40
_GRID_PIXELS = 1600


@dataclass(frozen=True)
class Pair:
    earlier: str
    later: str
    matches: list[list[float]]
    """x and y in the earlier image, then in the later, in hundredths of its side."""


def shaded(values: np.ndarray) -> str:
    """An image of values between 0 and 1."""
    return painted(shades_of(values))


def shades_of(values: np.ndarray) -> np.ndarray:
    return np.ceil(values * (_SHADES - 1)).astype(np.uint8)


def painted(shades: np.ndarray) -> str:
    levels = np.linspace(0.0, len(_RAMP) - 1, _SHADES)
    palette = [np.interp(levels, range(len(_RAMP)), channel) for channel in np.transpose(_RAMP)]
    image = Image.fromarray(shades)
    image.putpalette(np.transpose(palette).astype(np.uint8).tobytes())
    return _data_url(image)


def stained(mask: np.ndarray) -> str:
    """An image that is clear but for the colour of what was removed, as style.css has it."""
    image = Image.fromarray(mask.astype(np.uint8))
    image.putpalette(bytes([0, 0, 0, 190, 110, 255]))
    image.info["transparency"] = bytes([0, 150])
    return _data_url(image)


def loop_pair(picture: "LoopPicture") -> Pair:
    sides = (
        (picture.earlier_png, picture.earlier_pixels),
        (picture.later_png, picture.later_pixels),
    )
    urls, places = [], []
    for png, pixels in sides:
        image = Image.open(io.BytesIO(png)).convert("L")
        places.append(100 * (np.reshape(pixels, (-1, 2)) + 0.5) / image.size)
        image.thumbnail((_LOOP_PIXELS, _LOOP_PIXELS), Image.BOX)  # type: ignore[attr-defined]
        urls.append(shaded(np.sqrt(np.maximum(np.asarray(image) - 4.0, 0.0) / 251)))
    matches = np.hstack(places)
    return Pair(urls[0], urls[1], matches[:: len(matches) // _MOST_MATCHES + 1].round(1).tolist())


def grid_picture(grid: Grid) -> str:
    image = Image.fromarray(np.ascontiguousarray(grid.image))
    return _data_url(image.reduce(-(-max(image.size) // _GRID_PIXELS)))


def _data_url(image: Image.Image) -> str:
    png = io.BytesIO()
    image.save(png, "PNG")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
