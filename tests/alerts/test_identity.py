from datetime import date
from itertools import pairwise

from fieldlife.alerts.identity import History, is_new, with_ids
from fieldlife.schemas.results.alerts import Acknowledgement, Alert
from fieldlife.schemas.results.run_record import RunRecord

DAY = date(2025, 1, 1)
FIGURES = {"units": 9, "p_value": 0, "first_claim": None, "extra_claims": 1, "extra_cost": None}


def alert(months="2024-01", excess=10, mode="pump", **cause):
    cause = {"group": {}, "build_months": months.split(), "build_month": months[:7]} | cause
    return Alert(mode=mode, first_raised=DAY, observed=excess + 5, expected=5, **cause, **FIGURES)


def record(run, alerts):
    blank = {"version": "0", "settings": {}, "units": 0, "claims": 0, "modes": [], "targets": []}
    return RunRecord(run=run, as_of=DAY, alerts=alerts, **blank)


def identified(alerts, past, acknowledgements, product=""):
    history = History(past, acknowledgements, DAY, product)
    known = zip(alerts, history.continued(alerts, DAY), strict=True)
    return [history.acknowledged(alert.model_copy(update=fields)) for alert, fields in known]


def nights(*found, acknowledgements=()):
    past = []
    for run, alerts in enumerate(found, 1):
        known = [entry for entry in acknowledgements if entry.run < run]
        past.append(record(run, identified(alerts, past, known)))
    return past


def test_an_id_outlasts_a_better_description_and_a_quiet_night():
    lot = alert("2024-01 2024-02", kind="segment", group={"lot": "L7"})
    runs = nights([alert()], [alert("2023-12 2024-01", mode="PUMP")], [lot], [], [lot])
    assert len({found.id for run in runs for found in run.alerts}) == 1


def test_another_cause_gets_another_id():
    dealer = alert(kind="segment", group={"dealer": "D1"})
    winters = [alert(kind="calendar", repair_months=(m, m)) for m in ("2024-12", "2025-12")]
    runs = nights([alert()], [alert(), dealer], [], [winters[0]], [winters[1], alert(mode="hose")])
    assert len({found.id for run in runs for found in run.alerts}) == 5
    assert identified([alert()], [], [], "one product") != identified([alert()], [], [], "another")


def test_an_alert_stored_with_no_id_is_continued():
    stored = {
        "mode": "pump",
        "group": {},
        "build_months": ["2024-01"],
        "first_raised": "2024-06-01",
    }
    past = [record(1, [stored])]
    (now,) = identified([alert("2023-12 2024-01")], past, [])
    assert now.first_raised == date(2024, 6, 1)
    assert not is_new(now, with_ids(past)[0])


def test_a_doubled_excess_is_new_once_and_stays_unacknowledged():
    (first,) = identified([alert()], [], [])
    entry = Acknowledgement(id=first.id, on=DAY, note="", run=1, excess=10)
    runs = nights(*([alert(excess=n)] for n in (10, 19, 20, 19)), acknowledgements=[entry])
    assert [run.alerts[0].acknowledged for run in runs] == [False, True, False, False]
    assert [is_new(now.alerts[0], before) for before, now in pairwise(runs)] == [False, True, False]


def test_an_acknowledgement_never_moves_to_another_lot():
    def lots(*values):
        return alert(kind="segment", group={"lot": ", ".join(values)}, where={"lot": list(values)})

    (first,) = identified([lots("L1")], [], [])
    entry = Acknowledgement(id=first.id, on=DAY, note="", run=1, excess=10)
    later = [lots("L1")], [alert()], [lots("L2")], [lots("L1", "L2")]
    runs = nights([lots("L1")], *later, acknowledgements=[entry])
    assert [run.alerts[0].acknowledged for run in runs] == [False, True, False, False, False]
