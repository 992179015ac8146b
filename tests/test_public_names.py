from importlib.metadata import version

import pytest

import fieldlife

PUBLIC = """FieldlifeError Fleet actuarial analyze_life compare_groups cumulative_incidence
fit_distribution fit_regression kaplan_meier mean_cumulative nelson_aalen ranks run turnbull"""


def test_the_public_names_are_pinned():
    assert PUBLIC.split() == fieldlife.__all__


@pytest.mark.parametrize("name", fieldlife.__all__)
def test_each_public_name_loads(name):
    assert getattr(fieldlife, name).__name__ == name


def test_the_version_is_the_installed_one():
    assert fieldlife.__version__ == version("fieldlife")
