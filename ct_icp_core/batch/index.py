"""index.html and index.csv: a row for each recording, in which names stay text."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from ct_icp_core.batch.rows import VERDICTS, Row, printable
from ct_icp_core.files.atomic import write_together

FILES = ("index.html", "index.csv")
_TEMPLATES = (Path(__file__).parent, Path(__file__).parents[1] / "results" / "report")
_TOTALS = (
    *("scans_read", "scans_registered", "scans_poor", "scans_degenerate", "scans_lost"),
    *("path_length_m", "duration_s", "loops", "elapsed_s"),
)
_COLUMNS = (
    *("recording", "verdict", *_TOTALS),
    *("odometry_ms_mean", "ate_m", "runs", "warnings", "report", "input"),
)


def write_index(out: Path, rows: Sequence[Row]) -> None:
    texts = (_page(rows), _table(rows))
    write_together({out / name: [text.encode()] for name, text in zip(FILES, texts, strict=True)})


def _page(rows: Sequence[Row]) -> str:
    templates = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return templates.get_template("index.html").render(
        rows=rows,
        styles=VERDICTS,
        verdicts=Counter(row.verdict for row in rows),
        totals={key: sum(row.total(key) for row in rows) for key in _TOTALS},
    )


def _table(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    # Quotes keep a semicolon from starting a cell, where that is the spreadsheet's separator.
    writer = csv.DictWriter(text, _COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    for row in rows:
        cells: dict[str, object] = {
            "recording": row.name,
            "verdict": row.verdict,
            "warnings": " | ".join(row.warnings),
            "input": printable(row.job.source),
        }
        if row.runs:
            figures = {key: row.total(key) for key in _TOTALS}
            figures |= {"odometry_ms_mean": row.ms_per_scan, "ate_m": row.ate}
            cells |= {key: value and round(value, 3) for key, value in figures.items()}
            cells |= {"runs": len(row.runs), "report": f"{row.job.folder.name}/report.html"}
        writer.writerow({key: _no_formula(value) for key, value in cells.items()})
    return text.getvalue()


def _no_formula(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
