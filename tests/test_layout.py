"""The source keeps its layout: small folders, all installed, and one registry of warnings."""

import re
import tomllib
from collections import Counter
from pathlib import Path

from tests import warning_reference

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
SOURCES = {
    path.relative_to(ROOT): path.read_text("utf-8")
    for folder in SETUP["package-dir"].values()
    for path in (ROOT / folder).rglob("*.py")
}
CODES = {d.code for own in warning_reference.declared().values() for d in own}


def test_no_folder_has_more_than_16_modules():
    sizes = Counter(path.parent.as_posix() for path in SOURCES if path.name != "__init__.py")
    assert {folder for folder, size in sizes.items() if size > 16} == set()


def test_every_folder_is_installed():
    names = {folder: name for name, folder in SETUP["package-dir"].items()}
    packages = {".".join([names[path.parts[0]], *path.parts[1:-1]]) for path in SOURCES}
    assert sorted(SETUP["packages"]) == sorted(packages)


def test_each_code_is_declared_once():
    """Another wording of a code is made from its declaration, with `dataclasses.replace`."""
    codes = re.findall(r'Diagnostic\(\s*(?:code=)?"(\w+)"', "".join(SOURCES.values()))
    assert sorted(codes) == sorted(CODES)


def test_every_code_is_named_by_a_test():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    # missing_COLUMN stands for a code of each column.
    named = (rf"[\"']{code.replace('COLUMN', 'cost')}[\"']" for code in sorted(CODES))
    assert [pattern for pattern in named if not re.search(pattern, tests)] == []


def test_only_the_registry_makes_a_notice():
    made = re.compile(r"(?<!class )\bNotice\(")
    found = [path.as_posix() for path, text in SOURCES.items() if made.search(text)]
    assert found == ["pipeline/diagnostics/diagnostic.py"]


def test_the_page_of_warnings_is_current():
    page = (ROOT / "docs" / "warnings.md").read_text("utf-8")
    assert page == warning_reference.page(), "Run `make commands`."
