"""How the statistics use the cores: one thread for matrices, and a process for each product."""

import gc
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

from fieldlife.schemas.errors import is_failure

if TYPE_CHECKING:
    from fieldlife.schemas.settings.operation import Operation

log = logging.getLogger(__name__)
Result = TypeVar("Result")

# A process takes as long to start as a product or two take to analyse.
JOBS_PER_PROCESS = 4
# What a process is allowed of `memory`, with the database's half. Unless `threads` is stated,
# their number is also kept to what any machine has the memory for.
BYTES_PER_PROCESS = 2**30
MOST_BY_DEFAULT = 4

_most_processes = ContextVar("most_processes", default=1)


@contextmanager
def one_matrix_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Our matrices are small: more threads only wait on each other."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    with ExitStack() as stack:
        # Where another thread's run has set the limit, it is that run's to lift.
        if any(library["num_threads"] > 1 for library in blas.info()):
            stack.enter_context(blas.limit(limits=1))
        yield


@contextmanager
def processes_allowed(operation: "Operation") -> Iterator[None]:
    """Let `run_jobs` start processes inside the block.

    Only the command may: a new process imports the main script, and a user's might run again.
    """
    import polars as pl

    # Unlike os.cpu_count, polars knows of a container's limit.
    most = operation.threads or min(pl.thread_pool_size(), MOST_BY_DEFAULT)
    if operation.memory_bytes:
        most = min(most, operation.memory_bytes // BYTES_PER_PROCESS)
    token = _most_processes.set(min(most, 61))  # the most that Windows can wait for
    try:
        yield
    finally:
        _most_processes.reset(token)


def run_jobs(jobs: Sequence[tuple[str, Callable[[], Result]]]) -> list[Result]:
    """The result of each job, in order. A job is a line for the log, and a call that pickles."""
    found: list[Result] = []
    count = min(_most_processes.get(), len(jobs) // JOBS_PER_PROCESS)
    with ExitStack() as stack:
        calls = [call for _, call in jobs]
        answers = _started(calls, count, stack) if count > 1 else []
        for (line, _), answer in zip(jobs, answers, strict=False):
            log.info("%s", line)
            try:
                found.append(answer())
            except BrokenExecutor:
                log.info("A process was ended, perhaps for lack of memory. Going on in this one")
                break
    for line, call in jobs[len(found) :]:
        log.info("%s", line)
        found.append(call())
    return found


def _started(
    calls: list[Callable[[], Result]], count: int, stack: ExitStack
) -> list[Callable[[], Result]]:
    """For each call, one that waits for its result; none if processes cannot be started."""
    try:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare)
        # Waiting for the jobs under way keeps them from writing into a folder being cleared.
        stack.callback(pool.shutdown, cancel_futures=True)
        return [pool.submit(_in_process, call).result for call in calls]
    except (OSError, NotImplementedError, BrokenExecutor) as error:
        log.info("No more processes could be started (%s). Going on in this one", error)
        return []


def _in_process(call: Callable[[], Result]) -> Result:
    """The call's result. A panic cannot be pickled, so it goes back as an ordinary error."""
    try:
        return call()
    except BaseException as error:
        if is_failure(error) and not isinstance(error, Exception):
            raise RuntimeError(f"{type(error).__name__}: {error}") from error
        raise


def _prepare() -> None:
    """Set up a new process, before it imports numpy and polars."""
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    gc.set_threshold(200_000)  # for the same reason as the command
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run answers it
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
