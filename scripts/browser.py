"""A headless Chromium that resolves no host, for the report's tests and its picture.

Run as a module, it exits with 0 only if the system has one.
"""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

_PROGRAMS = ("chromium-headless-shell", "chromium", "google-chrome")


def system_chromium() -> str | None:
    paths = filter(None, map(shutil.which, _PROGRAMS))
    return next((path for path in paths if "snap" not in Path(path).parts), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    """The system's, or else Playwright's own."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=system_chromium(),
            args=["--host-resolver-rules=MAP * ~NOTFOUND"],
            timeout=300_000,
        )
        try:
            yield browser
        finally:
            browser.close()


if __name__ == "__main__":
    sys.exit(0 if system_chromium() else 1)
