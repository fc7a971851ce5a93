"""Threads that let the parts of a recording's run overlap, without changing their order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

T = TypeVar("T")


class Behind:
    """Does jobs in order on a thread of its own, at most `depth` behind the caller.

    A job that fails drops those after it, and the caller gets its exception once.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._thread = ThreadPoolExecutor(1, "behind")
        self._jobs: deque[Future[None]] = deque()
        self._failed = False

    def put(self, job: Callable[[], None]) -> None:
        self._collect(leaving=self._depth - 1)
        self._jobs.append(self._thread.submit(self._do, job))

    def settle(self) -> None:
        """Afterwards the caller may touch whatever the jobs do."""
        self._collect(leaving=0)

    def _do(self, job: Callable[[], None]) -> None:
        if not self._failed:
            self._failed = True
            job()
            self._failed = False

    def _collect(self, leaving: int) -> None:
        while self._jobs and (len(self._jobs) > leaving or self._jobs[0].done()):
            if error := self._jobs[0].exception():
                wait(self._jobs)
                self._jobs.clear()
                self._failed = False
                raise error
            self._jobs.popleft()


class Ahead(Generic[T]):
    """Draws on an iterable from a thread of its own, at most `depth` items before the caller."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._items: deque[Future[list[T]]] = deque()

    def read(self, source: Iterable[T]) -> Generator[T, None, None]:
        """An exception of the source comes in its turn, after the items before it."""
        items = iter(source)

        def draw() -> list[T]:
            for item in items:
                return [item]
            return []

        thread = ThreadPoolExecutor(1, "ahead")
        try:
            while True:
                while len(self._items) <= self._depth:
                    self._items.append(thread.submit(draw))
                if not (drawn := self._items.popleft().result()):
                    return
                yield drawn.pop()
        finally:
            self._items.clear()
            thread.shutdown(cancel_futures=True)

    def settle(self) -> None:
        """Afterwards the source stands still, at a place that does not depend on timing."""
        wait(self._items)
