"""Every query and migration.

migrations/  the stored format, which only ever grows
store/       files, their text, and runs
derive/      typed rows, which can always be made again from the text
judge/       the rules across rows and tables
reduce/      from units to cohorts
"""

import re
from functools import cache
from importlib.resources import files


@cache
def query(name: str) -> str:
    """The file "folder/file", or with "folder/file:part" the part headed `-- name: part`."""
    path, _, part = name.partition(":")
    text = files(__name__).joinpath(f"{path}.sql").read_text(encoding="utf-8")
    if not part:
        return text
    pieces = re.split(r"^-- name: (\w+)$", text, flags=re.MULTILINE)
    return pieces[pieces.index(part) + 1]


def migrations() -> list[str]:
    """Their names. The nth brings a warehouse to format n."""
    names = (entry.name for entry in files(__name__).joinpath("migrations").iterdir())
    return sorted(f"migrations/{n.removesuffix('.sql')}" for n in names if n.endswith(".sql"))
