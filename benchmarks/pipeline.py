"""Whole-process time and peak memory of the nightly job on simulated files, beside two references.

python -m benchmarks.pipeline [--units N] [--cases first,scaling,parts,whole,...] [--huge]
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

FIELDLIFE = [sys.executable, "-m", "fieldlife"]
GASKET = Path(__file__).parents[1] / "tests" / "examples" / "gasket.csv"
NIGHTS = 60
PARTS = (1_900, 20_000)
FEWER_ROUNDS = 3
FLOOR = """
import duckdb
with duckdb.connect("floor.duckdb") as database:
    database.execute("SET enable_progress_bar = false")
    for name in ("sales", "claims"):
        database.execute(f"CREATE TABLE {name} AS FROM read_csv('data/{name}.csv')")
"""


@dataclass(frozen=True)
class Measure:
    seconds: float
    cpu_seconds: float
    gib: float
    output: str


def measure(command: list, folder: Path) -> Measure:
    with tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=errors)
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            errors.seek(0)
            sys.exit(f"{command} failed:\n{errors.read()}")
    peak = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return Measure(seconds, usage.ru_utime + usage.ru_stime, peak, output)


def apart(function: str, *arguments, **options):
    """In a process of its own: a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_call, function, arguments, options).result()


def _call(function: str, arguments: tuple, options: dict):
    from . import pipeline_files

    return getattr(pipeline_files, function)(*arguments, **options)


def row(case: str, taken: Measure, remark: str = "") -> None:
    figures = f"{taken.seconds:.2f} | {taken.cpu_seconds:.1f} | {taken.gib:.2f}"
    print(f"| {case} | {figures} | {remark} |", flush=True)


def run(folder: Path) -> Measure:
    return measure([*FIELDLIFE, "run", "--no-pdf"], folder)


def first_run(folder: Path, units: int, **options) -> Measure:
    apart("write_project", folder, units, **options)
    taken = run(folder)
    shutil.rmtree(folder)
    return taken


def median(rounds: list[Measure]) -> Measure:
    """The middle time, with the highest peak of memory."""
    middle = sorted(rounds, key=lambda taken: taken.seconds)[len(rounds) // 2]
    return replace(middle, gib=max(taken.gib for taken in rounds))


def one_round(source: Path, folder: Path, then: str | None) -> tuple[list[Measure], dict]:
    """The floor, the first load and, with the files of `then`, a second run; and a first target."""
    shutil.copytree(source, folder, copy_function=os.link)
    taken = [measure([sys.executable, "-c", FLOOR], folder)]
    (folder / "floor.duckdb").unlink()
    taken.append(run(folder))
    results = json.loads((folder / "output" / "latest" / "results.json").read_text())
    if then:
        for path in (folder / then).iterdir():
            path.replace(folder / "data" / path.name)
        taken.append(run(folder))
    shutil.rmtree(folder)
    return taken, results["targets"][0]


def in_rounds(source: Path, rounds: int, then: str | None = None) -> tuple[list, dict]:
    """Each step of `one_round`, with its measure in every round."""
    found = [one_round(source, source.with_name("round"), then) for _ in range(rounds)]
    return [list(step) for step in zip(*(taken for taken, _ in found), strict=True)], found[0][1]


def beside_floor(taken: list[Measure], floors: list[Measure]) -> str:
    each = [ours.seconds / its.seconds for ours, its in zip(taken, floors, strict=True)]
    times = median(taken).seconds / median(floors).seconds
    return f"{times:.2f} × the floor" + f" ({min(each):.2f} to {max(each):.2f})" * (len(each) > 1)


def first(work: Path, options: argparse.Namespace) -> Measure:
    folder = work / "first"
    truth = apart("write_project", folder, options.units)
    (floors, loads, nights), target = in_rounds(folder, options.rounds, "tomorrow")
    row("floor: DuckDB reads the files", median(floors))
    if options.peer:
        peer = measure([options.peer, str(Path(__file__).with_name("pipeline_peer.py"))], folder)
        row("peer: pandas and lifelines", peer, f"error {float(peer.output) / truth - 1:+.1%}")
    error = f"error {(1 - target['reliability']) / truth - 1:+.1%}"
    row("first load and analysis", median(loads), f"{beside_floor(loads, floors)}; {error}")
    row("the next night", median(nights), beside_floor(nights, floors))
    shutil.rmtree(folder)
    return median(loads)


def against(work: Path, options: argparse.Namespace) -> None:
    """The first load beside another installation's. They take turns to go first."""
    source, folder = work / "against", work / "round"
    apart("write_project", source, options.units)
    ours, theirs = [], []
    for number in range(options.rounds):
        turns = [(ours, sys.executable), (theirs, options.against)]
        for taken, python in turns[:: -1 if number % 2 else 1]:
            shutil.copytree(source, folder, copy_function=os.link)
            taken.append(measure([python, *FIELDLIFE[1:], "run", "--no-pdf"], folder))
            shutil.rmtree(folder)
    each = [one.seconds / other.seconds for one, other in zip(ours, theirs, strict=True)]
    error = statistics.stdev(each) / len(each) ** 0.5 if len(each) > 1 else float("nan")
    row("first load, the other installation", median(theirs))
    ratio = f"{statistics.geometric_mean(each):.3f} × the other (standard error {error:.3f})"
    row("first load, this one", median(ours), ratio)
    shutil.rmtree(source)


def many_parts(work: Path, units: int, parts: int, rounds: int, **settings) -> Measure:
    folder = work / "parts"
    apart("write_project", folder, units, parts=parts, **settings)
    (floors, loads), _ = in_rounds(folder, rounds)
    case = f"{units:,} units, {parts:,} parts" + "".join(f", {k} {v}" for k, v in settings.items())
    row(f"floor: {case}", median(floors))
    row(case, median(loads), beside_floor(loads, floors))
    shutil.rmtree(folder)
    return median(loads)


def car_maker(work: Path, options: argparse.Namespace) -> None:
    """A fifth as many units, with 0.8 claims each."""
    units, rounds = options.units // 5, min(options.rounds, FEWER_ROUNDS)
    base = [many_parts(work, units, parts, rounds) for parts in PARTS][-1]
    if options.huge:
        taken = many_parts(work, 10 * units, PARTS[-1], 1, memory="8GiB")
        row(
            "the same, against a tenth of the units", taken, f"{taken.seconds / base.seconds:.1f} ×"
        )


def scaling(work: Path, units: int, base: Measure) -> None:
    for case, options in (("50 modes", {"modes": 50}), ("30 groups", {"groups": 30})):
        taken = first_run(work / "scaling", units, **options)
        row(f"{case}, 10 × as many", taken, f"{taken.seconds / base.seconds:.2f} × the first load")


def huge(work: Path, units: int, base: Measure) -> None:
    taken = first_run(work / "huge", 10 * units, memory="4GiB")
    times = taken.seconds / base.seconds
    row(f"{10 * units:,} units, memory 4GiB", taken, f"{times:.1f} × the first load")


def whole_export(work: Path, options: argparse.Namespace) -> None:
    folder = work / "whole"
    apart("write_project", folder, options.units, delivery="snapshots")
    apart("write_next_snapshot", folder)
    (floors, _, nights), _ = in_rounds(folder, min(options.rounds, FEWER_ROUNDS), "whole")
    row("the next night, sent as a whole snapshot", median(nights), beside_floor(nights, floors))
    shutil.rmtree(folder)


def snapshots(work: Path, units: int) -> None:
    folder, sizes, delivered = work / "snapshots", [], 0
    for night in range(NIGHTS):
        delivered += apart("write_snapshot", folder, units, NIGHTS - 1 - night, night)
        taken = run(folder)
        sizes.append((folder / "warehouse.duckdb").stat().st_size / 1e6)
    remark = (
        f"warehouse {sizes[0]:.1f} MB after the first, {sizes[9]:.1f} after 10, "
        f"{sizes[-1]:.1f} after {NIGHTS}; {delivered / 1e6:,.0f} MB delivered"
    )
    row(f"the last of {NIGHTS} snapshots of {units:,} units", taken, remark)


def start(work: Path) -> None:
    for case, arguments in (("--help", ["--help"]), ("analyze", ["analyze", str(GASKET)])):
        tries = [measure([*FIELDLIFE, *arguments], work) for _ in range(3)]
        row(f"`fieldlife {case}`", min(tries, key=lambda taken: taken.seconds), "best of 3")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=5, help="of each case that has a floor")
    parser.add_argument("--snapshot-units", type=int, default=200_000)
    parser.add_argument("--cases", default="first,scaling,parts,whole,snapshots,start")
    parser.add_argument(
        "--huge", action="store_true", help="scaling and parts at 10 × the units too"
    )
    parser.add_argument(
        "--peer", default=sys.executable, help='a Python with pandas and lifelines; "" for no peer'
    )
    parser.add_argument(
        "--against", help="the absolute path of a Python that has another fieldlife, to compare"
    )
    options = parser.parse_args()
    cases = options.cases.split(",")
    print(f"{options.units:,} simulated units, {os.cpu_count()} cores.", end=" ")
    print("Errors are relative, in one mode's share failed by 60,000 miles.\n")
    print("| case | seconds | CPU seconds | peak GiB | |\n|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory(prefix="fieldlife-bench-") as name:
        work = Path(name)
        if {"first", "scaling"} & set(cases):
            base = first(work, options)
        if options.against:
            against(work, options)
        if "scaling" in cases:
            scaling(work, options.units, base)
        if "scaling" in cases and options.huge:
            huge(work, options.units, base)
        if "parts" in cases:
            car_maker(work, options)
        if "whole" in cases:
            whole_export(work, options)
        if "snapshots" in cases:
            snapshots(work, options.snapshot_units)
        if "start" in cases:
            start(work)


if __name__ == "__main__":
    main()
