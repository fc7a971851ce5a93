"""This checkout's executables, in a prefix laid out as colcon does it."""

import os
import re
import sys
from pathlib import Path

SETUP = Path(__file__).resolve().parents[2] / "setup.py"


def install_executables(prefix, python=sys.executable, environment=os.environ):
    """Returns `environment`, as after sourcing the prefix."""
    index = prefix / "share/ament_index/resource_index/packages"
    programs = prefix / "lib/ct_icp_ros"
    for folder in (index, programs):
        folder.mkdir(parents=True)
    (index / "ct_icp_ros").touch()
    for name, module in re.findall(r'"([\w-]+) = ([\w.]+):main"', SETUP.read_text()):
        (programs / name).write_text(f"#!{python}\nfrom {module} import main\nmain()\n")
        (programs / name).chmod(0o755)
    others = environment.get("AMENT_PREFIX_PATH", sys.prefix)
    return dict(environment, AMENT_PREFIX_PATH=f"{prefix}{os.pathsep}{others}")
