"""What the studies share: their seeds, their tables, and how a goal is judged."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import polars as pl
from scipy.stats import binom

from fieldlife.numerics.convergence import convergence_warnings

# Change the model only on the first set, and publish figures only from the second.
FIRST_SEED = {"develop": 0, "report": 1_000_000}


@dataclass
class Run:
    fleets: int
    seeds: str = "develop"
    kinds: str = ""
    mapper: Callable = map
    misses: list[str] = field(default_factory=list)

    def map(self, trial, cases):
        results = list(self.mapper(partial(_noting_convergence, trial), cases))
        self.misses += [warning.message for _, warnings in results for warning in warnings]
        return [result for result, _ in results]

    def repeat(self, trial, *arguments, share=1.0):
        """The trial's result on each seed."""
        first = FIRST_SEED[self.seeds]
        seeds = range(first, first + max(2, round(share * self.fleets)))
        return self.map(partial(trial, *arguments), seeds)

    def chosen(self, kinds):
        return [kind for kind in kinds if re.search(self.kinds, getattr(kind, "name", kind))]

    def table(self, header, rows):
        print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)

    def miss(self, goal):
        self.misses.append(goal)

    def judge(self, name, summary, figure, most_error, least_held=0.9):
        """Records a miss where a figure falls short by more than chance would explain."""
        if abs(summary[figure]) > most_error + summary[f"{figure}_noise"]:
            self.miss(f"{name}: the error in {figure}")
        held, fleets = summary[f"{figure}_held"], summary["fleets"]
        if binom.cdf(round(held * fleets), fleets, least_held) < 0.025:
            self.miss(f"{name}: the bounds on {figure}")


def _noting_convergence(trial, case):
    with convergence_warnings() as warnings:
        return trial(case), warnings


def against(truth, name, estimate, lower, upper):
    """A figure as a multiple of the truth, whether its interval held that, and its width."""
    if estimate is None:
        return {name: None, f"{name}_held": False}
    return {
        name: estimate / truth,
        f"{name}_held": bool(lower <= truth <= upper),
        f"{name}_width": (upper - lower) / truth,
    }


def summarise(trials: list[dict]) -> dict:
    """Each column's mean. A figure gets its mean error, twice the standard error of that, and its
    mean absolute error."""
    frame = pl.DataFrame(trials, infer_schema_length=None).fill_nan(None)
    summary = frame.mean().row(0, named=True) | {"fleets": frame.height}
    for name in (column for column in frame.columns if f"{column}_held" in frame.columns):
        error = frame[name].cast(float).drop_nulls() - 1
        summary[name], summary[f"{name}_absolute"] = error.mean() or 0, error.abs().mean()
        summary[f"{name}_noise"] = 2 * (error.std() or 0) / max(len(error), 1) ** 0.5
    return summary


def cell(summary, name, *, noise=False):
    """A figure's mean error, and how often its bounds held."""
    if name not in summary:
        return ""
    spread = f" ± {summary[f'{name}_noise']:.1%}" * noise
    return f"{summary[name]:+.1%}{spread} / {summary[f'{name}_held']:.0%}"
