#!/bin/sh
# Install the Debian or Ubuntu packages that building and running need, if any is missing.
# Usage: system_packages.sh [PYTHON [PACKAGE ...]]
set -eu
python=${1:-python3}
[ $# = 0 ] || shift

# The libraries are Open3D's, which loads them even where there is no screen.
wanted="g++ libeigen3-dev libegl1 libgl1 libgomp1 libidn2-0 libudev1 libusb-1.0-0 libx11-6 $*"

if ! command -v apt-get >/dev/null; then
    echo "No apt here; make sure that you have the equivalents of: $wanted" >&2
    exit 0
fi

if ! command -v "$python" >/dev/null; then
    wanted="$wanted python3 python3-dev python3-venv"
elif [ "$("$python" -c 'import sys; print(sys.base_prefix)')" = /usr ]; then
    version=$("$python" -c 'import sysconfig; print(sysconfig.get_python_version())')
    wanted="$wanted python$version-dev python$version-venv"
fi

missing=
for package in $wanted; do
    dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=
if [ "$(id -u)" != 0 ]; then
    if ! command -v sudo >/dev/null; then
        echo "System packages are missing; as root, run: apt-get install$missing" >&2
        exit 1
    fi
    as_root=sudo
fi
echo "Installing system packages:$missing"
$as_root apt-get update -q || echo "Some package lists are out of date; trying anyway" >&2
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $missing
