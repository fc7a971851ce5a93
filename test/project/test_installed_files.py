"""What pip and colcon install, and what they are told to install beside it."""

import ast
import re
import shutil
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("ct_icp_core", "ct_icp_ros")
SHARED = ("config", "launch", "rviz")


def files_in(root, *folders):
    found = (path for folder in folders for path in (root / folder).rglob("*") if path.is_file())
    return {path.relative_to(root) for path in found}


def test_every_module_template_and_shared_file_is_installed(tmp_path):
    source, target = tmp_path / "source", tmp_path / "target"
    ignore = shutil.ignore_patterns(".*", "*.so", "*.[ch]pp", "__pycache__")
    for folder in (*PACKAGES, *SHARED, "requirements", "resource"):
        shutil.copytree(ROOT / folder, source / folder, ignore=ignore)
    for name in ("setup.py", "package.xml"):
        shutil.copy(ROOT / name, source)
    steps = ["build_py", "--build-lib", target, "install_data", "--install-dir", target]
    command = [sys.executable, "setup.py", *steps]
    done = subprocess.run(command, cwd=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert files_in(target, *PACKAGES) == files_in(source, *PACKAGES)
    assert files_in(target / "share/ct_icp_ros", *SHARED) == files_in(source, *SHARED)
    assert (target / "share/ament_index/resource_index/packages/ct_icp_ros").is_file()


def test_whatever_is_imported_is_a_declared_dependency():
    imported = set()
    for file in files_in(ROOT, *PACKAGES, "launch"):
        for node in ast.walk(ast.parse((ROOT / file).read_bytes())) if file.suffix == ".py" else ():
            if isinstance(node, ast.Import):
                imported.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])

    from_ros = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    from_pip = re.findall(r"(?m)^\w[\w-]*", (ROOT / "requirements/base.txt").read_text().lower())
    providers = packages_distributions()
    # Which of g2o's two bindings is installed depends on the version of Python.
    for module in imported - {*sys.stdlib_module_names, *PACKAGES, "g2o", "g2opy"}:
        names = {name.lower().replace("_", "-") for name in providers.get(module, ())}
        assert {module, f"{module}_py"} & from_ros or names.intersection(from_pip), module
