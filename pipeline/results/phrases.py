"""The parts that warnings are made of."""

from fieldlife.schemas.base import Notice, Scale
from fieldlife.schemas.settings import Settings


def serious(code: str, message: str) -> Notice:
    return Notice(code=code, message=message, serious=True)


def distance(value: float, scale: Scale, settings: Settings) -> str:
    rounded = float(f"{value:.3g}") if value != round(value) else value
    return f"{rounded:,.10g} {settings.usage.unit if scale == 'mileage' else 'days'}"


def subject(mode: str | None) -> str:
    return "any failure" if mode is None else f'"{mode}"'


def some(names: list[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f'"{name}"' for name in names[:most]) + more
