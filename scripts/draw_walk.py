"""Run the commands of docs/first-walk.md and draw its pictures: python -m scripts.draw_walk DIR"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from PIL import Image

from scripts.draw_picture import main as draw_report

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main(folder: Path) -> None:
    """`folder` must be new."""
    folder.mkdir(parents=True)
    page = (DOCS / "first-walk.md").read_text(encoding="utf-8")
    for command in re.findall(r"(?m)^ct-icp (.+)", page):
        words = [sys.executable, "-m", "ct_icp_core.cli", *shlex.split(command, comments=True)]
        subprocess.run(words, cwd=folder, check=True)
    draw_report(folder / "site" / "report.html", DOCS / "walk-map.png")
    draw_report(folder / "today" / "report.html", DOCS / "walk-localised.png")
    with Image.open(folder / "site" / "map.pgm") as grid:
        grid.save(DOCS / "walk-grid.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
