"""This checkout and the first release, each as the environment that runs its commands."""

import os
from pathlib import Path

THIS, FIRST = "this release", "393b364"


def environments() -> dict[str, dict[str, str]]:
    """The first release is left out unless `make bench` has built it.

    Start their processes outside the checkout, or Python would import from there.
    """
    roots = {THIS: Path(__file__).resolve().parents[1]}
    if (built := os.environ.get("CT_ICP_RELEASE")) and Path(built, "installed").exists():
        roots[FIRST] = Path(built)
    return {name: {**os.environ, "PYTHONPATH": str(root)} for name, root in roots.items()}
