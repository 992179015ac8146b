"""Prints docs/warnings.md from the declarations in `fieldlife.diagnostics`."""

from importlib import import_module
from pkgutil import iter_modules

from fieldlife import diagnostics
from fieldlife.diagnostics.diagnostic import Diagnostic


def declared():
    """Each module's diagnostics, under the first line of its docstring."""
    found = {}
    for entry in iter_modules(diagnostics.__path__):
        module = import_module(f"{diagnostics.__name__}.{entry.name}")
        if own := [value for value in vars(module).values() if isinstance(value, Diagnostic)]:
            subject = module.__doc__.splitlines()[0].removeprefix("Warnings and notes on ")
            found[subject[0].upper() + subject[1:].rstrip(".")] = own
    return found


def page():
    parts = [
        "# Warnings\n",
        "Every warning and note has a code, which is in `results.json` and in the table `warnings`."
        "\nThose that put the figures in doubt are on page 1. `make commands` writes this page.\n",
    ]
    for subject, own in declared().items():
        rows = {d.code: d.explanation.replace("|", "\\|") for d in own}
        table = "".join(f"| `{code}` | {rows[code]} |\n" for code in sorted(rows))
        parts.append(
            f"## {subject}\n\n| code | what it means, and what to do |\n|---|---|\n{table}"
        )
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")
