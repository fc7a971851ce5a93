"""Give the ROS wheels the one message that `/tf` needs, which has no wheel of its own.

ROS's generators build `tf2_msgs/msg/TFMessage` into the running Python environment. Where the
message already works, as in every ROS distribution, nothing is done.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

MESSAGE = "geometry_msgs/TransformStamped[] transforms\n"

MANIFEST = """\
<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message on /tf, for environments made of wheels.</description>
  <maintainer email="nobody@example.org">ct_icp_ros</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

PROJECT = """\
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs C CXX)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)

# The wheels export include folders of the machine that built them, which CMake refuses.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${targets} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
ament_package()
"""

PROBE = """\
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage
serialize_message(TFMessage())
"""


def message_works() -> bool:
    return subprocess.run([sys.executable, "-c", PROBE], capture_output=True).returncode == 0


def cmake(*arguments: str | Path) -> None:
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    program = shutil.which("cmake", path=path)
    if program is None:
        sys.exit("cannot build tf2_msgs without CMake; run `pip install cmake`")
    done = subprocess.run(
        [program, *arguments],
        env=dict(os.environ, AMENT_PREFIX_PATH=sys.prefix, CMAKE_PREFIX_PATH=sys.prefix),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{done.stdout}\ncannot build tf2_msgs; is the extra [ros] installed?")


def build(source: Path) -> None:
    (source / "msg").mkdir()
    (source / "msg" / "TFMessage.msg").write_text(MESSAGE)
    (source / "package.xml").write_text(MANIFEST)
    (source / "CMakeLists.txt").write_text(PROJECT)
    definitions = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": sys.prefix,
        "Python3_EXECUTABLE": sys.executable,
    }
    binary = source / "build"
    cmake("-S", source, "-B", binary, *(f"-D{key}={value}" for key, value in definitions.items()))
    cmake("--build", binary, "--parallel", str(os.cpu_count() or 1))
    cmake("--install", binary)


def main() -> None:
    if message_works():
        return
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder))
    if not message_works():
        sys.exit("tf2_msgs was built but does not load; check LD_LIBRARY_PATH and PYTHONPATH")
    print(f"Built tf2_msgs into {sys.prefix}")


if __name__ == "__main__":
    main()
