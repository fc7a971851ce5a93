"""One build for pip and colcon. Humble's setuptools cannot read metadata from pyproject.toml."""

import os
import shlex
import sys
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

try:
    from pybind11 import get_include
    from pybind11.setup_helpers import ParallelCompile
except ImportError:
    # rosdep installs pybind11's headers, where the compiler looks anyway, but not its module.
    INCLUDES = []
else:
    INCLUDES = [get_include()]
    ParallelCompile(max=4).install()

# `colcon build --symlink-install` runs a link to this file, in a folder of links to some others.
ROOT = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
NAME = MANIFEST.findtext("name")
HAS_ROS_WHEELS = (
    "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.14'"
)


def requirements(name: str) -> list[str]:
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def eigen_folder() -> str:
    """Eigen's headers: as named by EIGEN3_INCLUDE_DIR, the system's, or the cmeel-eigen wheel's."""
    prefixes = ["/usr", "/usr/local", sys.prefix, *(f"{path}/cmeel.prefix" for path in sys.path)]
    folders = [os.environ.get("EIGEN3_INCLUDE_DIR"), *(f"{p}/include/eigen3" for p in prefixes)]
    for folder in filter(None, folders):
        if Path(folder, "Eigen", "Core").is_file():
            return folder
    sys.exit("Eigen 3 was not found; install libeigen3-dev or set EIGEN3_INCLUDE_DIR")


def extension(name: str) -> Extension:
    """Built for the baseline CPU; the code picks vector instructions at run time."""
    folder = f"ct_icp_core/native/{name}"
    flags = ["-std=c++17", "-O3", "-g0", "-DNDEBUG", "-fno-math-errno", "-fvisibility=hidden"]
    overrides = shlex.split(os.environ.get("CXXFLAGS", ""))
    return Extension(
        f"ct_icp_core.native._{name}",
        sorted(glob(f"{folder}/*.cpp")),
        depends=sorted(glob(f"{folder}/*.hpp")),
        language="c++",
        include_dirs=INCLUDES,
        extra_compile_args=[
            *flags,
            "-pthread",
            "-Wno-psabi",
            "-isystem",
            eigen_folder(),
            *overrides,
        ],
        extra_link_args=["-pthread"],
    )


def python_for_executables() -> str:
    """colcon runs under the system's Python, which lacks what `make workspace` has installed."""
    prepared = ROOT / ".venv-ros" / "bin" / "python"
    # sys.prefix does not tell, because colcon overrides it.
    is_virtual = (Path(sys.executable).parents[1] / "pyvenv.cfg").exists()
    return str(prepared) if prepared.exists() and not is_virtual else sys.executable


# The one source of the executables' first line that both `install` and `develop` heed.
sys.executable = python_for_executables()

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["ct_icp_core*", "ct_icp_ros*"]),
    package_data={"": ["*.pyi", "*.html", "*.css", "*.js"]},
    include_package_data=False,
    zip_safe=False,
    ext_modules=list(map(extension, ("registration", "motion", "cloud", "inertial", "cleaning"))),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", sorted(glob("launch/*.py"))),
        (f"share/{NAME}/config", sorted(glob("config/*.*"))),
        (f"share/{NAME}/rviz", sorted(glob("rviz/*.rviz"))),
    ],
    install_requires=requirements("base"),
    extras_require={
        "ros": [f"{wheel}; {HAS_ROS_WHEELS}" for wheel in requirements("ros")],
        "batch": requirements("batch"),
        "ouster": requirements("ouster"),
        "velodyne": requirements("velodyne"),
        "dev": requirements("dev"),
        "bench": requirements("bench"),
    },
    entry_points={
        "console_scripts": [
            "ct-icp = ct_icp_core.cli:main",
            "ct-icp-plan = ct_icp_ros.launching.planner:main",
            "odometry_node = ct_icp_ros.odometry_node:main",
            "slam_node = ct_icp_ros.slam_node:main",
        ]
    },
)
