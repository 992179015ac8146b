import glob
import re
import tomllib

import openpyxl
import pytest
from click.testing import CliRunner

from fieldlife.cli.init import init
from fieldlife.new_project.settings_file import start_project
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings import Settings

SALES = "VIN;Delivered;Werk\n" + "".join(f"A{n};{n + 1:02}.03.2024;W{n % 2}\n" for n in range(20))
CLAIMS = 'VIN;Repair Date;Km;Causal Part;"Dealer\n""x"""\nA1;13.06.2024;1.200,5;pump;x\n'


def settings_of(folder, uncommented=False):
    text = (folder / "fieldlife.toml").read_text()
    if uncommented:
        text = re.sub(r"(?m)^# (?=\[+\w+\]+$|\w+ = )", "", text)
    return Settings(**tomllib.loads(text))


def test_init_shows_and_writes_what_it_found(saved, tmp_path):
    sales, claims = saved(SALES, "sales [1].csv"), saved(CLAIMS, "claims.csv")
    folder = tmp_path / "project"
    result = CliRunner().invoke(init, [str(folder), f"--sales={sales}", f"--claims={claims}"])
    assert re.search(r"sale_date +<- Delivered", result.output)
    assert 'not placed: "Werk"' in result.output
    settings = settings_of(folder)
    assert glob.glob(settings.sales.files, root_dir=folder) == ["../sales [1].csv"]  # noqa: PTH207
    assert settings.sales.columns == {"unit_id": "VIN", "sale_date": "Delivered"}
    assert (settings.sales.date_format, settings.claims.decimal) == ("%d.%m.%Y", ",")
    assert settings.usage.unit == "km"
    suggested = settings_of(folder, uncommented=True)
    assert suggested.analysis.group_by == suggested.alerts.scan == ["Werk"]
    assert suggested.targets[0].mode == "pump"


def test_existing_settings_are_left_alone(saved, tmp_path):
    mine = saved("mine", "fieldlife.toml")
    with pytest.raises(SettingsError, match="exists"):
        start_project(tmp_path, saved(SALES, "s.csv"), saved(CLAIMS, "c.csv"))
    assert mine.read_text() == "mine"


def test_an_unreadable_file_leaves_nothing_behind(saved, tmp_path):
    with pytest.raises(DataError, match="empty"):
        start_project(tmp_path / "p", saved(SALES, "s.csv"), saved("", "c.csv"))
    assert not (tmp_path / "p").exists()


def test_what_is_in_doubt_is_left_to_the_user(saved, tmp_path):
    claims = saved("VIN,Repair Date\nA1,03/04/2024\n", "c.csv")
    _, [problem] = start_project(tmp_path, saved(SALES, "s.csv"), claims)
    assert "date_format" in str(problem)
    assert settings_of(tmp_path).claims.date_format is None
    assert "# TO SETTLE" in (tmp_path / "fieldlife.toml").read_text()


def test_values_place_what_names_do_not(saved, tmp_path):
    sales = saved("Row,Pump,Handover,Lot\n1,P7,2024-01-05,24_11_3\n2,P9,2024-01-06,24_11_3\n", "s")
    claims = saved("Row,Tag,When\n1,P9,2024-05-05\n", "c")
    account, problems = start_project(tmp_path, sales, claims)
    settings = settings_of(tmp_path)
    assert settings.sales.columns == {"unit_id": "Pump", "sale_date": "Handover"}
    assert settings.claims.columns == {"unit_id": "Tag", "repair_date": "When"}
    assert account.count("Check that this is right") == 4
    assert not problems


def test_one_file_for_both_sources(field_data, tmp_path):
    drives = field_data / "drives-2013.csv"
    start_project(tmp_path, drives, drives)
    settings = settings_of(tmp_path)
    assert settings.sales.columns["end_date"] == "max_date"
    assert settings.claims.columns == {"unit_id": "serial_number", "repair_date": "first_fail"}


UNITS = "VIN,Sold\n" + "".join(f"A{n},2023-01-10\n" for n in range(20))


@pytest.fixture
def proposed(saved, tmp_path):
    """The settings, the printed text and the problems, for some further columns of each source."""

    def with_columns(text, columns):
        header, *rows = text.splitlines()
        lines = [",".join([header, *columns])]
        for n, row in enumerate(rows):
            lines.append(",".join([row, *(str(v[n % len(v)]) for v in columns.values())]))
        return "\n".join(lines) + "\n"

    def start(claims=None, sales=None):
        repairs = UNITS.replace("Sold", "Repaired").replace("01-10", "06-01")
        paths = (
            saved(with_columns(UNITS, sales or {}), "s.csv"),
            saved(with_columns(repairs, claims or {}), "c.csv"),
        )
        text, problems = start_project(tmp_path, *paths)
        return settings_of(tmp_path), text, [str(problem) for problem in problems]

    return start


def test_statuses_and_campaigns_are_proposed_and_announced(proposed):
    claims = {"Status": ["Paid", "DENIED", "Approved", "Cancelled by dealer"]}
    claims |= {"Type": ["Warranty", "Safety Recall", "Non-recall"], "Audit Category": ["A", "B"]}
    settings, text, problems = proposed(claims, {"Order Status": ["Delivered", "Void"]})
    assert settings.claims.keep.model_dump() == {"Status": ["Approved", "Paid"]}
    assert settings.claims.campaigns.model_dump() == {"Type": ["Safety Recall"]}
    assert settings.sales.keep.model_dump() == {"Order Status": ["Delivered"]}
    assert (text.count("Check that this is right"), problems) == (3, [])
    assert '"Audit Category" has the values "A", "B"' in text


@pytest.mark.parametrize(
    ("columns", "cost"),
    [
        (
            {"Parts Cost": [70], "Labor Amt": [30], "Labor Hours": [1], "Parts No": [8]},
            ["Parts Cost", "Labor Amt"],
        ),
        ({"Parts": [70, 5], "Labour": [30], "Net Amount": [100, 35]}, "Net Amount"),
        (
            {"Parts Requested": [90], "Parts Paid": [70], "Labour Paid": [9]},
            ["Parts Paid", "Labour Paid"],
        ),
        ({"Parts": ["pump", "seal"], "Labour": [30]}, "Labour"),
    ],
)
def test_costs_are_added_up_but_never_twice(proposed, columns, cost):
    settings, text, _ = proposed(columns)
    assert settings.claims.columns["cost"] == cost
    assert "Check that this is right" in text


@pytest.mark.parametrize(
    "columns", [{"Cost": [5], "Currency": ["USD", "JPY"]}, {"Cost": ["$5", "€6"]}]
)
def test_rates_are_asked_for(proposed, tmp_path, columns):
    settings, _, [problem] = proposed(columns)
    assert ("[currencies]" in problem, settings.currencies) == (True, {})
    assert (tmp_path / "fieldlife.toml").read_text().count('" = ?') == 2


def test_cover_and_models(proposed, tmp_path):
    sales = {"Warranty": [12, 36], "Warranty Plan": ["Gold", "Basic"], "Model": ["X", "Y", "Z"]}
    settings, text, _ = proposed(sales=sales)
    assert settings.sales.columns["warranty_months"] == "Warranty"
    assert all(words in text for words in ('"Warranty Plan" may give', 'split_by = "Model"'))
    assert settings.analysis.split_by is None
    assert settings_of(tmp_path, uncommented=True).analysis.split_by == "Model"


def test_claims_on_other_products_are_asked_about(saved, tmp_path):
    claims = saved("VIN,Repaired\n" + "".join(f"A{n},2023-06-01\n" for n in range(15, 30)), "c")
    _, [problem] = start_project(tmp_path, saved(UNITS, "s"), claims)
    assert "10 of 15 claims" in str(problem)
    assert settings_of(tmp_path, uncommented=True).claims.unknown_units == "exclude"


def test_masked_identifiers_are_not_used(saved, tmp_path):
    sales = saved("VIN,Sold\n" + "1FT*****,2023-01-10\n" * 5, "s")
    claims = saved("VIN,Sold,Repaired\n1FT*****,2023-01-10,2023-06-01\n", "c")
    assert start_project(tmp_path, sales, claims)[1] == []
    assert [source.columns["unit_id"] for source in settings_of(tmp_path).sources.values()] == [
        "",
        "",
    ]


def test_claims_alone(saved, tmp_path):
    text, problems = start_project(tmp_path, None, saved(CLAIMS, "c.csv"))
    assert (settings_of(tmp_path).sales, problems) == (None, [])
    assert "no claim rate" in text


def test_one_workbook_with_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    for name, header in (
        ("Fleet", ["VIN", "Sold", "Built"]),
        ("2023", ["VIN", "Repaired", "Km"]),
        ("2024", ["VIN", "Repaired", "Km"]),
    ):
        sheet = book.create_sheet(name)
        sheet.append(header)
        sheet.append(["A", "2023-02-01", "2023-01-01" if name == "Fleet" else 5])
    book.save(tmp_path / "all.xlsx")
    _, [problem] = start_project(tmp_path, None, tmp_path / "all.xlsx")
    settings = settings_of(tmp_path)
    assert (settings.sales.sheet, settings.claims.sheet) == ("Fleet", "2023")
    assert '"2024"' in str(problem)


@pytest.mark.parametrize("given", ["sales", "claims", "sales claims"])
def test_one_file_with_a_failed_flag(saved, tmp_path, given):
    rows = "P1,2023-01-10,Yes,2023-01-20\nP2,2023-01-10,No,2024-01-31\n"
    path = saved("Serial,Installed,Failed,Date\n" + rows)
    _, problems = start_project(
        tmp_path, *(path if k in given else None for k in ("sales", "claims"))
    )
    settings = settings_of(tmp_path)
    assert (settings.sales.columns["end_date"], problems) == ("Date", [])
    assert {"failed": "Failed", "repair_date": "Date"}.items() <= settings.claims.columns.items()
