"""What ends a process of ours: a signal, or the death of the launcher that started it."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

LAUNCHER_VARIABLE = "CT_ICP_LAUNCHER_PID"
"""SIGTERM ends `ros2 launch` without a word to its children, so they watch for that."""
RESPAWN_SECONDS = 1.0
_CHECK_SECONDS = 0.5


def stop_signals() -> list[signal.Signals]:
    """A closed terminal counts too, unless `nohup` says otherwise."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]


class StopRequest:
    """Takes over the signals, so that none cuts off the work that the first one begins."""

    def __init__(self) -> None:
        self._asked_at: float | None = None
        self._bell: SimpleQueue[None] = SimpleQueue()  # Unlike an Event, safe in a signal handler.
        self._launcher = os.environ.get(LAUNCHER_VARIABLE)
        self._signals = stop_signals()
        for number in self._signals:
            signal.signal(number, lambda *_: self.ask())

    def ask(self) -> None:
        if self._asked_at is None:
            self._asked_at = time.monotonic()
            self._bell.put(None)

    def wait(self, grace_seconds: float = 0.0) -> None:
        """Until it is due. Call it on the main thread."""
        while self._asked_at is None:
            with suppress(Empty):
                self._bell.get(timeout=_CHECK_SECONDS)
            self.check_launcher()
        time.sleep(max(self._asked_at + grace_seconds - time.monotonic(), 0.0))

    def is_due(self, grace_seconds: float = 0.0) -> bool:
        return self._asked_at is not None and time.monotonic() >= self._asked_at + grace_seconds

    def check_launcher(self) -> None:
        if self._launcher and not _is_running(self._launcher):
            self.ask()

    def ignore_signals(self) -> None:
        """Python puts the default handlers back as it exits, and they would change the status."""
        for number in self._signals:
            signal.signal(number, signal.SIG_IGN)


def _is_running(pid: str) -> bool:
    try:
        state = Path("/proc", pid, "stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return False
    return state != "Z"
