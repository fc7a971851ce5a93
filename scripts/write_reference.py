"""Write docs/parameters.md and config/algorithm.yaml from the settings' own definitions."""

import json
import textwrap
from pathlib import Path
from typing import Any

from ct_icp_core.config import PROFILES
from ct_icp_core.config.aids import AidSettings
from ct_icp_core.config.cloud import CloudSettings
from ct_icp_core.config.exports import ExportSettings
from ct_icp_core.config.odometry import OdometrySettings
from ct_icp_core.config.slam import SlamSettings

ROOT = Path(__file__).resolve().parents[1]
GROUPS = {
    "Clouds": CloudSettings,
    "Odometry": OdometrySettings,
    "IMU and wheels": AidSettings,
    "Loop closure": SlamSettings,
    "Exports": ExportSettings,
}
LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}

PAGE = """\
<!-- Written by scripts/write_reference.py. -->
# Parameters

The defaults are meant for any sensor. A setting has one name everywhere: `--set name=value`, a YAML
file such as [config/algorithm.yaml](../config/algorithm.yaml), `name:=value`, a ROS parameter, or
`Config(name=value)`. The nodes' own parameters are in [ROS 2](ros.md).

Lengths marked "scaled" [follow the scene](architecture.md#odometry). A prior's weight is per
matched keypoint, as in the paper.
"""
FILE = """\
# Every setting of the algorithm, at its default. Copy this file, uncomment what you need, and pass
# it as config:=FILE or --config FILE. Written by scripts/write_reference.py.
/**:
  ros__parameters:
    # The settings below override this profile: {profiles}.
    profile: auto
"""


def fields(group: Any) -> dict[str, dict[str, Any]]:
    return group.model_json_schema()["properties"]


def allowed(field: dict[str, Any]) -> str:
    limits = [f"{sign} {field[key]:g}" for key, sign in LIMITS.items() if key in field]
    return ", ".join(field.get("enum", limits))


def shown(value: Any) -> str:
    return value if isinstance(value, str) and value else json.dumps(value)


def page() -> str:
    lines = [PAGE, "## Profiles\n", "| Profile | Overrides |", "|---|---|"]
    for name, overrides in PROFILES.items():
        pairs = ", ".join(f"`{key}={shown(value)}`" for key, value in overrides.items())
        lines.append(f"| `{name}` | {pairs or 'none'} |")
    for title, group in GROUPS.items():
        lines += [
            f"\n## {title}\n",
            "| Name | Default | Unit | Range | Meaning |",
            "|---" * 5 + "|",
        ]
        for name, field in fields(group).items():
            cells = (f"`{name}`", shown(field["default"]), field["unit"], allowed(field))
            lines.append(f"| {' | '.join(cells)} | {field['description']} |")
    return "\n".join(lines) + "\n"


def settings_file() -> str:
    lines = [FILE.format(profiles=", ".join(PROFILES))]
    for title, group in GROUPS.items():
        lines.append(f"    ### {title}\n")
        for name, field in fields(group).items():
            notes = "; ".join(filter(None, (field["unit"], allowed(field))))
            text = field["description"] + (f" [{notes}]" if notes else "")
            lines += [f"    ## {line}" for line in textwrap.wrap(text, 92)]
            lines.append(f"    # {name}: {shown(field['default'])}\n")
    return "\n".join(lines)


OUTPUTS = {ROOT / "docs" / "parameters.md": page, ROOT / "config" / "algorithm.yaml": settings_file}

if __name__ == "__main__":
    for path, write in OUTPUTS.items():
        path.write_text(write(), encoding="utf-8")
