import threading
from functools import partial

import pytest

from ct_icp_core.pipeline.stages import Ahead, Behind


def test_jobs_keep_their_order_and_hold_up_a_caller_that_is_too_far_ahead():
    behind, gate, done, given = Behind(3), threading.Event(), [], []

    def give():
        for number in range(10):
            behind.put(lambda number=number: gate.wait() and done.append(number))
            given.append(number)

    caller = threading.Thread(target=give)
    caller.start()
    caller.join(0.2)
    held_at = len(given)
    gate.set()
    caller.join()
    behind.settle()
    assert held_at <= 3 and done == list(range(10))


def test_a_failed_job_drops_the_later_ones_and_is_raised_once():
    behind, gate, done = Behind(8), threading.Event(), []
    for job in (gate.wait, partial(done.append, 1), lambda: 1 / 0, partial(done.append, 2)):
        behind.put(job)
    gate.set()
    with pytest.raises(ZeroDivisionError):
        behind.settle()
    behind.put(partial(done.append, 3))
    behind.settle()
    assert done == [1, 3]


def test_reading_stays_a_fixed_way_ahead_and_ends_with_its_reader():
    ahead, drawn, threads = Ahead(3), [], set(threading.enumerate())
    items = ahead.read(drawn.append(number) for number in range(100))
    assert [next(items), next(items)] == [None, None]
    ahead.settle()
    assert drawn == [0, 1, 2, 3, 4]
    items.close()
    assert len(drawn) == 5 and set(threading.enumerate()) <= threads


def test_an_error_in_reading_comes_after_the_items_before_it():
    seen = []
    with pytest.raises(ZeroDivisionError):
        for item in Ahead(8).read(6 // number for number in (3, 2, 1, 0, 6)):
            seen.append(item)
    assert seen == [2, 3, 6]
