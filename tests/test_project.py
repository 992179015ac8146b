import pytest

from fieldlife.project.folder import open_project
from fieldlife.schemas.errors import SettingsError

FILES = '[sales]\nfiles = "s.csv"\n[claims]\nfiles = ["c.csv"]\n'


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (FILES + "[waranty]\nmonths = 3", "unknown key waranty. Did you mean warranty?"),
        (FILES + "[warranty]\nmonth = 3", "unknown key warranty.month. Did you mean months?"),
        (FILES + "[[targets]]\nmileage = 1\nreliabilty = 0.9", "Did you mean reliability?"),
        (FILES + '[modes."a b"]\ndrivr = "age"', "Did you mean driver?"),
        (FILES + '[readings]\nfile = "r.csv"', "Did you mean files?"),
        (FILES + "max_rejected = 0.1", "It belongs under [quality]."),
        (FILES + "[quality]\nmax_rejected = 5", "quality.max_rejected = 5: it should be less"),
        (FILES + "[warranty]\nmonths = true", "warranty.months = True"),
        (FILES + "[targets]\nmileage = 1", "[[targets]]"),
        (FILES + '[operation]\nmemory = "lots"', '"4GiB"'),
        ('[sales]\nfiles = "s.csv"', "claims.files is needed"),
        ('[sales]\nfiles = 3\n[claims]\nfiles = "c"', "sales.files = 3"),
        ('[sales]\nfiles = "C:\\data\\s.csv"', "with / in place of"),
        ("[sales", "not valid TOML"),
    ],
)
def test_wrong_settings_name_the_key_and_the_remedy(tmp_path, text, told):
    (tmp_path / "fieldlife.toml").write_text(text)
    with pytest.raises(SettingsError) as error:
        open_project(tmp_path)
    assert told in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_by_a_windows_editor(tmp_path, encoding):
    text = f'title = "Öl"\n{FILES}[warranty]\nmonths = 60\n[operation]\nmemory = "1.5 GiB"'
    (tmp_path / "fieldlife.toml").write_text(text, encoding, newline="\r\n")
    settings = open_project(tmp_path).settings
    assert (settings.title, settings.operation.memory_bytes) == ("Öl", 3 * 2**29)


def test_a_folder_with_no_settings_points_to_init(tmp_path):
    with pytest.raises(SettingsError, match="fieldlife init"):
        open_project(tmp_path / "absent")
