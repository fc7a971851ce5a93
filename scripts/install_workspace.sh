#!/bin/sh
# Install into the colcon workspace around this checkout, for the ROS 2 that is sourced.
# Usage: install_workspace.sh [ARGUMENT OF colcon build ...]
#
# The Python libraries go into .venv-ros, which setup.py makes the executables run under. So the
# system's Python is left alone, and later builds need only `colcon build`.
set -eu
refuse() {
    echo "error: $1" >&2
    exit 2
}

checkout=$(cd "$(dirname "$0")/.." && pwd)
environment=$checkout/.venv-ros
case $checkout in
*/src/*) workspace=${WORKSPACE:-${checkout%/src/*}} ;;
*) workspace=${WORKSPACE:-$checkout} ;;
esac

ros2=$(command -v ros2) || refuse "ROS 2 is not sourced; run: source /opt/ros/DISTRO/setup.bash"
# ROS's own Python, whatever environment is active.
python=$(sed -n '1s/^#! *//p' "$ros2")
[ -x "$python" ] || python=python3
"$python" -c 'import rclpy' || refuse "$python cannot import rclpy; source ROS 2 in a new shell"

colcon=
command -v colcon >/dev/null || colcon="python3-colcon-ros python3-colcon-bash
    python3-colcon-recursive-crawl python3-colcon-package-selection"
sh "$checkout/scripts/system_packages.sh" "$python" pybind11-dev python3-setuptools $colcon
if command -v rosdep >/dev/null && rosdep db >/dev/null 2>&1; then
    rosdep install --from-paths "$checkout" --ignore-src -y \
        --dependency-types build --dependency-types exec
else
    echo "rosdep is not set up, so the ROS packages in package.xml are taken to be installed." >&2
fi

echo "Installing the Python libraries into $environment"
[ -x "$environment/bin/pip" ] || "$python" -m venv --system-site-packages "$environment"
# ROS's messages are compiled for the system's NumPy, so that one stays.
numpy=$("$python" -c 'import numpy; print(numpy.__version__)')
"$environment/bin/python" -m pip install --disable-pip-version-check --quiet \
    --requirement "$checkout/requirements/base.txt" "numpy==$numpy"

cd "$workspace"
colcon build --packages-select ct_icp_ros "$@"
echo "Installed. In each new shell, run: source $workspace/install/setup.bash"
