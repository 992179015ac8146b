"""Jobs side by side, in processes of their own."""

import multiprocessing
import operator
import os
from functools import partial

import numpy  # noqa: F401 (loads a BLAS)
import pytest
from polars.exceptions import PanicException
from threadpoolctl import threadpool_info, threadpool_limits

from fieldlife import workers
from fieldlife.schemas.settings.operation import Operation
from fieldlife.workers import one_matrix_thread, processes_allowed, run_jobs

PIDS = [("job", os.getpid)] * 8
SQUARES = [("job", partial(pow, n, 2)) for n in range(8)]


def test_jobs_run_in_other_processes_and_answer_in_order():
    with processes_allowed(Operation(threads=2)):
        found = run_jobs(SQUARES + PIDS)
    assert found[:8] == [0, 1, 4, 9, 16, 25, 36, 49]
    assert os.getpid() not in found[8:]
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("settings", "jobs"),
    [({"threads": 1}, 8), ({"threads": 2, "memory": "1.5GiB"}, 8), ({"threads": 2}, 7)],
)
def test_one_thread_little_memory_or_few_jobs_start_no_process(settings, jobs):
    with processes_allowed(Operation(**settings)):
        assert set(run_jobs(PIDS[:jobs])) == {os.getpid()}


def test_a_call_from_python_starts_no_process():
    assert set(run_jobs(PIDS)) == {os.getpid()}


def test_a_jobs_error_reaches_the_caller():
    with processes_allowed(Operation(threads=2)), pytest.raises(ZeroDivisionError):
        run_jobs([("job", partial(operator.truediv, 1, 0)), *SQUARES])
    assert not multiprocessing.active_children()


def panic():
    raise PanicException("index out of bounds")


def test_a_jobs_panic_reaches_the_caller_with_its_words():
    with processes_allowed(Operation(threads=2)), pytest.raises(RuntimeError, match="of bounds"):
        run_jobs([("job", panic), *SQUARES])


def test_the_jobs_of_a_process_that_dies_are_done_again():
    dies = partial(eval, f"__import__('os').getpid() == {os.getpid()} or __import__('os')._exit(1)")
    with processes_allowed(Operation(threads=2)):
        assert run_jobs([*SQUARES[:4], ("job", dies), *SQUARES[4:]])[3:6] == [9, True, 16]


def test_a_machine_that_starts_no_process_still_does_the_jobs(monkeypatch):
    def refuse(*_):
        raise OSError("Function not implemented")

    monkeypatch.setattr(workers, "ProcessPoolExecutor", refuse)
    with processes_allowed(Operation(threads=2)):
        assert run_jobs(SQUARES)[-1] == 49


def test_the_callers_matrix_threads_are_given_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        with one_matrix_thread():
            assert threads() <= {1}
        assert threads() == before
