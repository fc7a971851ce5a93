"""Photograph the figures and the map of a report: python -m scripts.draw_picture REPORT PNG."""

import io
import sys
from pathlib import Path

from PIL import Image

from scripts.browser import chromium

WIDTH = 1100


def main(report: Path, picture: Path) -> None:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200}, color_scheme="dark")
        page.goto(report.resolve().as_uri())
        top, bottom = (page.locator(part).bounding_box() for part in (".tiles", "#map"))
        assert top and bottom
        shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    box = (6, int(top["y"]) - 14, WIDTH - 6, int(bottom["y"] + bottom["height"]) + 14)
    shot.crop(box).quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        picture, optimize=True
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
