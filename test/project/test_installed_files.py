"""What pip and colcon install, and what they are told to install beside it."""

import ast
import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

import pytest
import setuptools
from packaging.requirements import Requirement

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


@pytest.mark.parametrize("prepared", [True, False])
def test_a_symlink_build_by_the_systems_python_picks_the_one_for_the_nodes(tmp_path, prepared):
    source, build = tmp_path / "source", tmp_path / "build"
    shutil.copytree(ROOT / "requirements", source / "requirements")
    for name in ("setup.py", "package.xml"):
        shutil.copy(ROOT / name, source)
    python = source / ".venv-ros/bin/python"
    if prepared:
        python.parent.mkdir(parents=True)
        python.touch()
    build.mkdir()
    (build / "setup.py").symlink_to(source / "setup.py")
    # As colcon does, to keep Debian's Python from installing under local/.
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.prefix = {str(build)!r}")
    folders = [str(tmp_path), str(Path(setuptools.__file__).parents[1])]
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join(folders))
    system = os.path.realpath(sys.executable)
    command = [system, "setup.py", "install_scripts", "--install-dir", "lib"]
    done = subprocess.run(command, cwd=build, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    first_lines = {file.name: file.read_text().split()[0] for file in (build / "lib").iterdir()}
    names = ("ct-icp", "ct-icp-plan", "odometry_node", "slam_node")
    assert first_lines == dict.fromkeys(names, f"#!{python if prepared else system}")


def test_make_workspace_says_that_ros_must_be_sourced(tmp_path):
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    command = [shutil.which("sh"), ROOT / "scripts/install_workspace.sh"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 2 and "ROS 2 is not sourced" in done.stderr


@pytest.mark.parametrize(
    ("python", "machine", "solver"),
    [("3.10", "aarch64", []), ("3.10", "x86_64", ["g2o-python"]), ("3.12", "aarch64", ["g2opy"])],
)
def test_g2o_is_asked_for_wherever_it_has_a_wheel(python, machine, solver):
    lines = (ROOT / "requirements/base.txt").read_text().splitlines()
    wanted = [Requirement(line) for line in lines if not line.startswith("#")]
    platform = {"python_version": python, "platform_machine": machine}
    assert [r.name for r in wanted if "g2o" in r.name and r.marker.evaluate(platform)] == solver
    bounded = {r.name for r in wanted if ">=" in str(r.specifier)}
    assert bounded == {r.name for r in wanted}, "make test-oldest needs each one's lower bound"


def test_whatever_is_imported_is_a_declared_dependency():
    imported = set()
    for file in files_in(ROOT, *PACKAGES, "launch"):
        for node in ast.walk(ast.parse((ROOT / file).read_bytes())) if file.suffix == ".py" else ():
            if isinstance(node, ast.Import):
                imported.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])

    from_ros = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    lists = "".join((ROOT / f"requirements/{name}.txt").read_text() for name in ("base", "batch"))
    from_pip = re.findall(r"(?m)^\w[\w-]*", lists.lower())
    providers = packages_distributions()
    for module in imported - {*sys.stdlib_module_names, *PACKAGES}:
        # Python 3.10 knows no provider for a wheel without top_level.txt.
        names = {name.lower().replace("_", "-") for name in providers.get(module, [module])}
        assert {module, f"{module}_py"} & from_ros or names.intersection(from_pip), module
