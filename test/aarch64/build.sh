#!/bin/sh
# Put Debian's Python for aarch64 into FOLDER, with the core cross-compiled for it. The system's own
# packages are left alone. FOLDER/python then runs it under emulation, with this checkout's code.
# Usage, from the checkout: build.sh PYTHON FOLDER
set -eu
python=$1
mkdir -p "$2"
folder=$(cd "$2" && pwd)
root=$folder/root

if ! grep -qx 'ID=debian' /etc/os-release; then
    echo "error: this needs Debian, whose mirrors have arm64; run it in a Debian container" >&2
    exit 2
fi
sh scripts/system_packages.sh "$python" g++-aarch64-linux-gnu qemu-user

arm_apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State="$folder/apt" \
        -o Dir::State::status=/dev/null -o Dir::Cache="$folder/apt" -o Debug::NoLocking=true "$@"
}

if [ ! -e "$folder/unpacked" ]; then
    echo "Fetching Python for aarch64"
    mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial"
    arm_apt update
    arm_apt install --download-only --no-install-recommends python3 libpython3-dev libstdc++6
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    touch "$folder/unpacked"
fi
version=$(readlink "$root/usr/bin/python3" | sed 's/^python//')

if [ ! -d "$folder/site" ]; then
    "$python" -m pip install --disable-pip-version-check --quiet --no-compile \
        --target "$folder/site" --only-binary :all: --python-version "$version" \
        --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
        $(grep -E '^(numpy>|scipy|pydantic|PyYAML|rosbags)' requirements/base.txt) pytest hypothesis
fi

echo "Compiling the core for aarch64"
compiler=aarch64-linux-gnu-g++
CC=$compiler CXX=$compiler LDSHARED="$compiler -shared" LDCXXSHARED="$compiler -shared" \
    CPPFLAGS="-I$root/usr/include/python$version -idirafter $root/usr/include" \
    SETUPTOOLS_EXT_SUFFIX=".cpython-$(echo "$version" | tr -d .)-aarch64-linux-gnu.so" \
    "$python" setup.py --quiet build_ext --build-lib "$folder/built" --build-temp "$folder/objects"
# Python loads only the modules that are named for its own platform.
cp "$folder"/built/ct_icp_core/native/*.so ct_icp_core/native/

cat >"$folder/python" <<END
#!/bin/sh
PYTHONHOME="$root/usr" PYTHONPATH="$PWD:$folder/site" \\
    exec qemu-aarch64 -cpu cortex-a72 -L "$root" "$root/usr/bin/python3" "\$@"
END
chmod +x "$folder/python"
