"""Iterations, and the record of those that did not converge."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from fieldlife.diagnostics.estimates import NOT_CONVERGED
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import FieldlifeError

from .grids import Array

State = TypeVar("State")

MOST_ROUNDS = 500
_warnings: ContextVar[list[Notice]] = ContextVar("convergence_warnings")


def fixed_point(
    step: Callable[[State], State],
    start: State,
    settled: Callable[[State, State], bool],
    what: str,
    most_rounds: int | None = None,
) -> State:
    """The state at which `step` has `settled`; or the last one, with a warning about `what`."""
    state = start
    for _ in range(most_rounds or MOST_ROUNDS):
        before, state = state, step(state)
        if settled(before, state):
            return state
    warn_not_converged(what)
    return state


def within(tolerance: float) -> Callable[[Array, Array], bool]:
    """A test for `fixed_point`: that no entry has moved by the tolerance."""
    return lambda before, after: bool(np.abs(after - before).max(initial=0) < tolerance)


def warn_not_converged(what: str) -> None:
    """Tell the reader that an estimate did not converge; raise where nothing collects warnings."""
    notice = NOT_CONVERGED(what=what)
    if (warnings := _warnings.get(None)) is None:
        raise FieldlifeError(notice.message)
    if notice not in warnings:
        warnings.append(notice)


@contextmanager
def convergence_warnings() -> Iterator[list[Notice]]:
    """A list that collects the warnings of `warn_not_converged` inside the block."""
    token = _warnings.set([])
    try:
        yield _warnings.get()
    finally:
        _warnings.reset(token)
