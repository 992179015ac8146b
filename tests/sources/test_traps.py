"""The warnings about columns that no setting uses, and about implausible cohorts."""

from collections import Counter

import pytest

from fieldlife.sources.columns.traps import find_traps
from tests.projects import Site, day, sales_rows


@pytest.mark.parametrize(
    ("column", "values", "found"),
    [
        ("Claim Status", "Approved|Denied|Not approved", {"drop": ["Denied", "Not approved"]}),
        ("Entscheid", "Bezahlt|Abgelehnt", {"drop": ["Abgelehnt"]}),
        ("Type", "Warranty|RECALL 23V-1|Non-recall", {"campaigns": ["RECALL 23V-1"]}),
        ("Is Rejected", "Y|N", {"drop": ["Y"]}),
        ("Approved?", "true|false", {"drop": ["false"]}),
        ("Campaign No", "|C-17", {"campaigns": ["C-17"]}),
        ("Recall", "Yes|No", {"campaigns": ["Yes"]}),
        ("Towed", "Y|N", {}),
        ("Dealer", "Avoid Motors|Test Valley Cars", {}),
        ("Remark", "the customer first refused to leave the car", {}),
    ],
)
def test_values_that_change_the_answer(column, values, found):
    traps = find_traps(column, Counter(values.split("|")), "claims")
    assert {trap.setting: list(trap.marked) for trap in traps} == found


def serious(night):
    return [w.message for w in night.provenance.warnings if w.serious and "unused" in w.code]


def test_a_run_warns_until_a_setting_deals_with_the_column(tmp_path):
    site = Site(tmp_path)
    site.write(
        "sales.csv",
        "unit_id,sale_date,Warranty",
        [f"{r},{12 + n % 2}" for n, r in enumerate(sales_rows(9))],
    )
    rows = ["U1,Denied,Recall,1,2", "U2,Paid,Repair,1,2", "U3,Denied,Repair,1,2"]
    header = "repair_date,unit_id,Status,Type,Parts,Labour"
    site.write("claims.csv", header, [f"{day(50)},{row}" for row in rows])
    cover, status, recall, costs = serious(site.night())
    assert '"Warranty" may give each unit its own cover' in cover
    assert '"Denied" under "Status" (2)' in status
    assert 'campaigns = { "Type" = ["Recall"] }' in recall
    assert 'cost = ["Parts", "Labour"]' in costs
    # The recall was denied, so it is dealt with too.
    sales = 'columns = { warranty_months = "" }'
    site.set(sales, 'columns = { cost = "" }\ndrop = { Status = ["denied"] }')
    assert serious(site.night()) == []
    site.set(sales, 'columns = { cost = "" }\nkeep = { Status = ["*"], Type = ["*"] }')
    assert serious(site.night()) == []


@pytest.mark.parametrize(
    ("claims", "warned"), [((8, 9, 12), False), ((40, 45, 60), True), ((1, 2, 30), True)]
)
def test_more_claims_on_a_cohort_than_are_plausible(tmp_path, claims, warned):
    site = Site(tmp_path)
    site.write("sales.csv", "sale_date,quantity", [f"{day(n)},100" for n in range(3)])
    rows = [f"{day(n)},{day(50)},{count}" for n, count in enumerate(claims)]
    site.write("claims.csv", "sale_date,repair_date,quantity", rows)
    assert ("crowded_cohorts" in site.night().warnings) == warned


@pytest.mark.parametrize(("days_after", "warned"), [(3, False), (90, True)])
def test_an_as_of_date_well_past_the_data_is_for_page_1(tmp_path, days_after, warned):
    site = Site(tmp_path)
    site.sales(sales_rows(9))
    site.claims([f"C1,U1,{day(20)},300,pump,5"])
    warnings = site.night(day(20 + days_after)).provenance.warnings
    assert [w.serious for w in warnings if w.code == "as_of_beyond_data"] == [warned]
