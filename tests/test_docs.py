"""The manual's commands run, and its reference pages match the product."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from fieldlife.cli import commands
from fieldlife.demo.project import write_project
from fieldlife.project.folder import _table_of
from fieldlife.schemas.settings import Settings
from tests import command_reference

ROOT = Path(__file__).parents[1]
README, MANUAL = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
# A line that needs nothing of the shell, such as quoting or redirection.
PLAIN_COMMAND = re.compile(r"^fieldlife ([\w ./:,=-]+)\n", re.M)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    """The page's headings, as GitHub spells them in an address."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture
def clone(examples, tmp_path, monkeypatch):
    """The working directory has what the pages expect of a clone, with a smaller demo."""
    write_project(tmp_path / "demo", 5000, 1)
    shutil.copytree(examples, tmp_path / "tests" / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_readmes_commands_run_as_installed(clone):
    python = [f"python - <<'END'\n{code}END\n" for code in blocks(README, "python")]
    shell("".join(blocks(README, "sh") + python))


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in MANUAL if blocks(p, "sh")], ids=lambda page: page.name)
def test_a_pages_commands_run(page, clone):
    """Plain commands run in this process, since a new one takes a second or two to start."""
    first, *rest = PLAIN_COMMAND.split("".join(blocks(page, "sh")))
    shell(first)
    for arguments, following in zip(rest[::2], rest[1::2], strict=True):
        done = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        shell(following)
    for code in blocks(page, "python"):
        exec(code, {})


@pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    for link, section in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / link if link else page
        assert linked.exists(), link
        assert not section or section in anchors(linked), f"{link}#{section}"
    for target in re.findall(r"(?:^|`)make (\w+)", text, re.M):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), target


def test_the_command_reference_is_the_real_help():
    assert (ROOT / "docs" / "commands.md").read_text("utf-8") == command_reference.page()


def test_the_settings_page_has_every_key_and_is_valid():
    def keys(model):
        for name, field in model.model_fields.items():
            yield name
            if table := _table_of(field.annotation):
                yield from keys(table)

    page = ROOT / "docs" / "settings.md"
    assert [key for key in keys(Settings) if key not in page.read_text("utf-8")] == []
    Settings.model_validate(tomllib.loads(blocks(page, "toml")[0]), strict=True)
