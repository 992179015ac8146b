"""Fills the templates. Everything that they are given is escaped."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from fieldlife.reports.charts import answers as answer_charts
from fieldlife.reports.charts import calendar as calendar_charts
from fieldlife.reports.charts import life as life_charts
from fieldlife.reports.charts import plot
from fieldlife.reports.wording import alerts as alert_wording
from fieldlife.reports.wording import answers, figures, front_page, outline, summaries
from fieldlife.reports.wording import phrases as wording
from fieldlife.reports.wording import rates as rate_wording
from fieldlife.reports.wording.actions import actions
from fieldlife.version import VERSION

from .pdf import is_one_page

_HERE = Path(__file__).parents[1]


def render(template: str, **context: Any) -> str:
    with plot.drawing():
        return _environment().get_template(f"{template}.html.j2").render(context)


def fitted(page: Callable[..., str], whole: str) -> str:
    """The report to print, with as much on page 1 as fits there. `whole` has the most on it."""
    rooms = front_page.ROOMS
    room = next((r for r in rooms[:-1] if is_one_page(page(front_only=True, room=r))), rooms[-1])
    return whole if room == rooms[0] else page(front_only=False, room=room)


def front_pages(page: Callable[..., str]) -> list[Callable[[], str]]:
    """Calls that each give page 1 alone, from the fullest to the shortest."""
    return [partial(page, front_only=True, room=room) for room in front_page.ROOMS]


class _Compiled(FileSystemBytecodeCache):
    """Keeps compiled templates as Python keeps modules: beside them, and only where it can."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        # Compiling the templates takes as long as drawing the charts.
        bytecode_cache=_Compiled(str(_HERE / "__pycache__"), f"template-%s-{VERSION}.cache"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.globals.update(f=figures, words=wording, outline=outline, front_page=front_page)
    environment.globals.update(life_charts=life_charts, calendar_charts=calendar_charts)
    environment.globals.update(summaries=summaries, actions=actions)
    environment.globals.update(alerts=alert_wording, rates=rate_wording)
    environment.globals.update(answers=answers, answer_charts=answer_charts)
    environment.filters["sentence"] = lambda text: text[:1].upper() + text[1:]
    environment.filters["rows"] = figures.count
    return environment


def _printable(value: Any) -> Any:
    plain = isinstance(value, str) and not isinstance(value, Markup)
    return figures.printable(value) if plain else value
