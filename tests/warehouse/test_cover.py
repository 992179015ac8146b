"""Cover that differs between units and between parts, as far as FieldData."""

import math
from datetime import date

from tests.projects import Site

WARRANTY = "[warranty]\nmonths = 12\nmileage = 20000\n"


def test_a_unit_and_a_part_have_their_own_cover(tmp_path):
    parts = "[modes.battery]\nmonths = 36\n[modes.Wiper]\nmonths = 6\nmileage = 5000"
    site = Site(tmp_path, rest=WARRANTY + parts)
    site.write(
        "sales.csv",
        "unit_id,sale_date,Warranty Months,Warranty Miles,Warranty End",
        [
            "USUAL,2020-01-01,,,",
            "LONG,2020-01-01,24,unlimited,",
            "SHORT,2020-01-01,2 years,9000,2020-07-01",
        ],
    )
    fates = {
        "USUAL,2020-12-31,100,pump": "used",  # 365 days
        "USUAL,2021-01-01,100,pump": "months",
        "USUAL,2022-12-01,100,battery": "used",
        "USUAL,2020-08-01,100,wiper": "months",  # the part's holds, though it is shorter
        "USUAL,2020-05-01,5001,wiper": "mileage",
        "LONG,2021-12-31,90000,pump": "used",  # 730 days: 730.5 rounds as [warranty] does
        "LONG,2022-01-01,100,pump": "months",
        "LONG,2021-08-01,6000,wiper": "used",  # both are stated, and the longer holds
        "SHORT,2020-07-01,9000,pump": "used",
        "SHORT,2020-07-02,100,pump": "months",
        "SHORT,2020-06-01,9001,pump": "mileage",
        "SHORT,2022-12-01,100,battery": "used",
    }
    site.write("claims.csv", "unit_id,repair_date,mileage,failure_mode", fates)
    night = site.night(date(2023, 1, 1))
    reasons = dict(night.excluded["line", "reason"].rows())
    assert [reasons.get(n, "used").split()[-1] for n in range(2, 14)] == list(fates.values())
    assert night.data.cohorts["warranty_days", "warranty_mileage"].rows() == [
        (182, 9000),
        (730, math.inf),
        (None, None),
    ]
    assert sorted(night.data.claims["cohort"]) == [0, 0, 1, 1, 2, 2]


def test_the_header_gives_the_unit_of_a_term(tmp_path):
    site = Site(tmp_path, rest='[usage]\nunit = "mi"')
    header = "sale_date,quantity,Warranty (years),Warranty km"
    site.write("sales.csv", header, ["2024-01-01,5,4,160934.4"])
    site.claims([])
    days, miles = site.night().data.cohorts["warranty_days", "warranty_mileage"].row(0)
    assert (days, round(miles)) == (1461, 100_000)
    site.write("sales-2.csv", "sale_date,quantity,Warranty Hours", ["2024-01-02,5,2000"])
    night = site.night(force=True)
    assert (night.data.cohorts["warranty_mileage"][1], "cover_unit" in night.warnings) == (
        None,
        True,
    )


def test_a_column_of_cover_in_a_doubtful_format_is_left_out_and_does_not_stop_the_run(tmp_path):
    site = Site(tmp_path, rest=WARRANTY)
    header = "sale_date,quantity,Warranty End,Warranty Miles,Warranty Months"
    site.write("sales.csv", header, ["2024-01-01,5,01/02/2026,100.000,48"])
    site.claims([])
    night = site.night()
    assert night.data.cohorts["warranty_days", "warranty_mileage"].row(0) == (1461, None)
    assert "column_unread" in night.warnings
    rows = [f"2024-01-0{day},5,Expired" for day in range(2, 9)]
    site.write("sales-2.csv", "sale_date,quantity,Warranty End", rows)
    assert "missing_warranty_end" in site.night(force=True).warnings


def test_a_cohorts_claim_goes_to_the_units_that_were_still_covered(tmp_path):
    site = Site(tmp_path, rest=WARRANTY)
    site.write(
        "sales.csv", "sale_date,quantity,warranty_months", ["2020-01-01,10,24", "2020-01-01,30,"]
    )
    rows = [f"2020-01-01,{day},4" for day in ("2020-06-01", "2021-06-01", "2022-06-01")]
    site.write("claims.csv", "sale_date,repair_date,quantity", rows)
    data = site.night().data
    assert sorted(data.claims["repair_date", "cohort", "count"].rows()) == [
        (date(2020, 6, 1), 0, 1),
        (date(2020, 6, 1), 1, 3),
        (date(2021, 6, 1), 0, 4),
    ]
    assert data.out_of_cover["kind", "claims"].rows() == [("goodwill", 4)]
