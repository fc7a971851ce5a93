"""The pictures. Each function writes one into a folder, and returns the Markdown that shows it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.race import Outcome

_STYLES: dict[str, dict[str, Any]] = {
    "ours": {"color": "#0072b2", "marker": "o"},
    "kiss-icp": {"color": "#d55e00", "marker": "s"},
    "genz-icp": {"color": "#009e73", "marker": "^"},
    "kiss-slam": {"color": "#cc79a7", "marker": "D"},
}


def _figure(height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(8.0, height), dpi=100, layout="constrained")


def _save(figure: Any, folder: Path, name: str, description: str) -> str:
    from PIL import Image

    for axes in figure.axes:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    file = folder / f"benchmark-{name}.png"
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(file)
    with Image.open(file) as picture:
        method = getattr(Image, "Quantize", Image).MAXCOVERAGE  # Pillow 9.0 has no enumeration.
        small = picture.convert("RGB").quantize(64, method)
    small.save(file, optimize=True)
    return f"\n\n![{description}]({file.name})"


def times(outcomes: Mapping[str, Outcome], folder: Path | None) -> str:
    if not (folder and outcomes):
        return ""
    figure = _figure(2.6)
    panels = figure.subplots(1, len(outcomes), sharey=True, squeeze=False)[0]
    for axes, (drive, outcome) in zip(panels, outcomes.items(), strict=True):
        for system, run in zip(("ours", "kiss-icp"), outcome.passes, strict=True):
            axes.plot(1e3 * run.seconds, color=_STYLES[system]["color"], lw=0.7, label=system)
        axes.set(title=drive, xlabel="Scan", yscale="log")
    panels[0].set_ylabel("ms on one thread")
    panels[0].yaxis.set_major_formatter("{x:g}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return _save(figure, folder, "times", "The time of each scan, ours and kiss-icp's")


def errors(rte: Mapping[str, Mapping[str, float | None]], folder: Path | None) -> str:
    """By drive and system."""
    rte = {drive: field for drive, field in rte.items() if any(field.values())}
    if not (folder and rte):
        return ""
    figure = _figure(1.2 + 0.3 * len(rte))
    axes, lines = figure.subplots(), np.arange(len(rte))
    for place, (system, style) in enumerate(_STYLES.items()):
        values = [field.get(system) or np.nan for field in rte.values()]
        axes.plot(values, lines + 0.12 * (place - 1.5), linestyle="", label=system, **style)
    axes.axvline(1.0, color="0.4", linestyle=":")
    axes.set(xscale="log", xlabel="RTE (%); a system that did not finish has no mark")
    axes.set(yticks=lines, yticklabels=list(rte), ylim=(len(rte) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper center", ncols=len(_STYLES), frameon=False)
    return _save(figure, folder, "errors", "The RTE of each system on each drive")


def memory(megabytes: np.ndarray, folder: Path | None) -> str:
    if not folder:
        return ""
    figure = _figure(2.0)
    axes = figure.subplots()
    axes.plot(megabytes, color=_STYLES["ours"]["color"])
    axes.set(xlabel="Scan", ylabel="Peak (MB)", ylim=(0, 1.2 * megabytes[-1]))
    return _save(figure, folder, "memory", "The odometry's peak memory along a long drive")
