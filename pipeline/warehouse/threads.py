"""Threads that overlap a run's steps. Reading, packing, typing and inserting each use about one
core, so overlapping them shortens a load. Imports likewise overlap with hashing and with SQL.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from threading import Thread
from typing import TypeVar

MOST_QUEUED = 4
Item = TypeVar("Item")


def prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """The same items. The next is made while this one is used."""
    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = maker.submit(next, items, None)
            yield item


@contextmanager
def in_background(work: Callable[[], list[Item]]) -> Iterator[list[Item]]:
    """A list that holds the work's items once the block has ended. An interrupt does not wait."""
    found: list[Item] = []
    worker = Thread(target=lambda: found.extend(work()), daemon=True)
    worker.start()
    yield found
    worker.join()


@contextmanager
def importing(modules: Iterable[str]) -> Iterator[None]:
    """Import the modules while the block runs. One that fails does so again where it is needed."""
    with ThreadPoolExecutor(1) as importer:
        for name in modules:
            importer.submit(import_module, name)
        yield


class WriteQueue:
    """Runs writes in order, in the background. `wait` raises what one of them raised."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1)
        self._queued: deque[Future[object]] = deque()

    def add(self, write: Callable[[], object]) -> None:
        self.wait(MOST_QUEUED)
        self._queued.append(self._worker.submit(write))

    def wait(self, left: int = 0) -> None:
        while len(self._queued) > left:
            self._queued.popleft().result()

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
