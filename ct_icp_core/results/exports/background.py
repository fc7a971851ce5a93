"""An export that is drawn up on a second thread, while the others are written."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from ct_icp_core.slam.results import View

T = TypeVar("T")
Views = Callable[[], Iterable["View"]]


class Background:
    """Until the context is left, the map may only be read. Leaving it early ends the work."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "export")
        self._wanted = True

    def __enter__(self) -> "Background":
        return self

    def __exit__(self, *_: object) -> None:
        self._wanted = False
        self._thread.shutdown()

    def start(self, draw: Callable[[Views], T], views: Views) -> Future[T]:
        def while_wanted() -> Iterator["View"]:
            for view in views():
                if not self._wanted:
                    raise CancelledError
                yield view

        views()  # The first call builds the unfinished submap, which only one thread may do.
        return self._thread.submit(draw, while_wanted)
