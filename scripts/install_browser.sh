#!/bin/sh
# Install the headless Chromium in which the report is tested, unless there is one.
# Usage: install_browser.sh PYTHON, where that Python has Playwright.
set -eu
python=$1

if "$python" -m scripts.browser; then
    exit 0
elif grep -qx 'ID=debian' /etc/os-release; then
    sh scripts/system_packages.sh "$python" chromium-headless-shell fonts-dejavu-core
else
    # Ubuntu has Chromium only as a snap, which can neither run in a container nor read /tmp.
    "$python" -m playwright install --with-deps --only-shell chromium
fi
