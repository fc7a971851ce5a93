from glob import glob

from pybind11.setup_helpers import Pybind11Extension
from setuptools import find_packages, setup


def extension(name: str) -> Pybind11Extension:
    folder = f"ct_icp_core/native/{name}"
    return Pybind11Extension(
        f"ct_icp_core.native._{name}",
        sorted(glob(f"{folder}/*.cpp")),
        depends=sorted(glob(f"{folder}/*.hpp")),
        cxx_std=17,
        extra_compile_args=["-O3", "-fno-math-errno", "-isystem", "/usr/include/eigen3"],
    )


setup(
    name="ct_icp_ros",
    version="0.1.0",
    packages=find_packages(include=["ct_icp_core*", "ct_icp_ros*"]),
    ext_modules=[extension("registration"), extension("cloud")],
)
