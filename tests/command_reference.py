"""Prints docs/commands.md from the real help."""

from click.testing import CliRunner

from fieldlife.cli import commands


def page():
    parts = [
        "# Commands\n",
        "This page is the program's own help; `make commands` writes it. "
        "[Nightly operation](nightly.md#exit-status)\nlists the exit statuses. "
        "`fieldlife --version` gives the version.\n",
    ]
    for name in commands.commands:
        result = CliRunner().invoke(
            commands, [name, "--help"], prog_name="fieldlife", terminal_width=96
        )
        parts.append(f"## {name}\n\n```text\n{result.output}```\n")
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")
