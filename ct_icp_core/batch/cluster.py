"""Handing jobs to Dask's workers, and collecting what comes of them."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from uuid import uuid4

from ct_icp_core.batch.attempt import carry_out
from ct_icp_core.batch.job import Job, Outcome
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.packets.extras import one_line

try:
    import distributed
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT
except ImportError as error:
    raise InputError(
        f"a batch needs the extra [batch] ({one_line(error)}); run "
        "pip install 'ct_icp_ros[batch]', or make install"
    ) from None

_LOOPBACK = "127.0.0.1"
_BYTES_PER_RUN = 2**30
_CONNECT_SECONDS = 10
_TICK_SECONDS = 1.0


def default_workers() -> int:
    return max(min(CPU_COUNT, MEMORY_LIMIT // _BYTES_PER_RUN), 1)


@contextmanager
def connect(address: str | None, workers: int) -> Iterator[distributed.Client]:
    """To the scheduler at `address`, or else to a new one with so many workers, on loopback."""
    with ExitStack() as stack:
        if address is None:
            yield stack.enter_context(distributed.Client(stack.enter_context(_local(workers))))
            return
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot join a scheduler at {address} ({one_line(error)}); give the address "
                "that 'dask scheduler' prints, such as tcp://127.0.0.1:8786"
            ) from None
        yield stack.enter_context(client)


def _local(workers: int) -> distributed.LocalCluster:
    """The workers only wait for their runs' processes, so they need none of their own."""
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host=_LOOPBACK,
        dashboard_address=None,
        # Even without a dashboard each part serves HTTP, by default on every interface.
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def dispatch(
    client: distributed.Client,
    jobs: Iterable[Job],
    program: str,
    most: int | None,
    watch: Callable[[list[Job], int], None],
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job as it ends. `watch` is told those under way, and the workers' threads, each second.

    No more are handed out than can run, because Dask holds a worker's death against every task
    in its queue. The largest go first, so that the small ones fill in at the end.
    """
    waiting = deque(sorted(jobs, key=lambda job: -job.size))
    running: dict[Any, Job] = {}
    try:
        while waiting or running:
            if (threads := _threads(client)) is None:
                lost = Outcome("the scheduler was lost; start it, and run the batch again")
                yield from ((job, job.finished() or lost) for job in (*running.values(), *waiting))
                return
            while waiting and len(running) < min(max(threads, 1), most or threads + 1):
                job, key = waiting.popleft(), f"recording-{uuid4().hex}"
                running[client.submit(_task, job, program, key, key=key)] = job
            watch(list(running.values()), threads)
            with suppress(distributed.TimeoutError, CancelledError):
                distributed.wait(list(running), _TICK_SECONDS, "FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _outcome(future)
    finally:
        if client.status == "running":
            client.cancel(list(running))


def _threads(client: distributed.Client) -> int | None:
    with suppress(OSError):
        return sum(client.nthreads().values()) if client.status == "running" else None
    return None


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except distributed.KilledWorker:
        return Outcome("each worker that took it died; check the workers' logs")
    except Exception as error:
        return Outcome(f"the cluster could not run it: {type(error).__name__}: {one_line(error)}")


def _task(job: Job, program: str, key: str) -> Outcome:
    worker = distributed.get_worker()

    def wanted() -> bool:
        """Dask cannot stop a thread, and only marks its task."""
        task = worker.state.tasks.get(key)
        closing = worker.status.name in ("closing", "closed")
        return task is not None and task.state != "cancelled" and not closing

    outcome = carry_out(job, program, wanted)
    if outcome.error and not wanted():
        raise distributed.Reschedule  # A worker that is shut down leaves its job to another.
    return outcome
