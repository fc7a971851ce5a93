"""The thread that does a node's heavy work, so that its subscriptions are always served."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

Job = Callable[[], None]

REST_SECONDS = 0.1
ALERT_SECONDS = 1.2
"""After a job, or a change in the ROS graph. It outlasts whatever is done once a second."""


class Worker:
    """Handles messages and requests in order of arrival, with `upkeep` between them and when idle.

    Past `capacity` the oldest message is dropped and counted; a request never is. An exception
    goes to `on_error`, and work carries on. Without a job for `ALERT_SECONDS`, the rests between
    upkeeps grow from `REST_SECONDS` to `longest_rest`.
    """

    def __init__(
        self,
        handle: Callable[[Any], None],
        upkeep: Job,
        on_error: Callable[[Exception], None],
        capacity: int,
        longest_rest: float = REST_SECONDS,
    ) -> None:
        self.dropped = 0
        self.waiting = 0
        self._handle, self._upkeep, self._on_error = handle, upkeep, on_error
        self._capacity, self._longest_rest = capacity, longest_rest
        self._alert_until = 0.0
        self._jobs: deque[tuple[bool, Job]] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def put(self, message: Any) -> None:
        with self._changed:
            if self.waiting == self._capacity:
                del self._jobs[next(i for i, (droppable, _) in enumerate(self._jobs) if droppable)]
                self.dropped += 1
            else:
                self.waiting += 1
            self._jobs.append((True, partial(self._handle, message)))
            self._changed.notify()

    def request(self, job: Job) -> None:
        with self._changed:
            self._jobs.append((False, job))
            self._changed.notify()

    def close(self) -> None:
        """Finish what is waiting, then stop."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()

    def _run(self) -> None:
        while self._jobs or not self._closing:
            for job in (self._next_job(), self._upkeep):
                try:
                    job()
                except Exception as error:
                    self._on_error(error)

    def _next_job(self) -> Job:
        rest = REST_SECONDS if time.monotonic() < self._alert_until else self._longest_rest
        with self._changed:
            self._changed.wait_for(lambda: self._jobs or self._closing, timeout=rest)
            if not self._jobs:
                return lambda: None
            self._alert_until = time.monotonic() + ALERT_SECONDS
            droppable, job = self._jobs.popleft()
            self.waiting -= droppable
            return job
