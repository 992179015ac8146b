"""Words to watch: which comments have them, and an alert's life from night to night."""

import json

import polars as pl
import pytest

from fieldlife.acknowledgements import acknowledge
from fieldlife.loading.load import Requests
from fieldlife.new_project.settings_file import start_project
from fieldlife.nightly import run_project
from fieldlife.notify.messages import news_message
from fieldlife.notify.outbox import Outbox
from fieldlife.project.folder import open_project
from fieldlife.published.read import Published
from fieldlife.schemas.selection import Selection
from fieldlife.validate.modes import with_whole_words
from tests.projects import Site, day

HEADER = "claim_id,unit_id,repair_date,failure_mode,comment"
WATCH = '[alerts]\nwatch = ["fire", "smok*"]\n'


@pytest.mark.parametrize(
    ("word", "has", "lacks"),
    [
        (
            "fire",
            ["FIRE!", "engine_fire", "a fire-damaged hose", "发生fire了"],
            ["misfire", "fired"],
        ),
        ("smok*", ["Smoke", "was smoking"], ["nonsmoker"]),
        ("electric shock", ["Electric-shock"], ["electric shocks", "electric, shock"]),
        ("пожар", ["был ПОЖАР."], ["пожарный"]),
        ("φωτιά", ["ΦΩΤΙΑ"], ["φωτιάς"]),
        ("حريق", ["حدث حريق هنا"], ["حريقان"]),
        ("起火", ["发动机起火了"], ["火起"]),
        ("a.c (x)", ["A.C (X)"], ["abc x"]),
    ],
)
def test_a_word_is_whole_in_any_case_and_script(word, has, lacks):
    found = with_whole_words(pl.Series(has + lacks), [word, word.upper()])
    assert list(found) == [word]
    assert found[word].to_list() == [True] * len(has) + [False] * len(lacks)


def night(site, as_of=None):
    return run_project(open_project(site.folder), as_of, Requests(), pdf=False)


def listed(site, alert):
    return set(pl.read_csv(site.folder / "output" / "latest" / alert.claims_file)["claim_id"])


def test_a_further_claim_is_news_even_after_an_acknowledgement(tmp_path):
    site, outbox = Site(tmp_path), Outbox()
    settings = f'[claims]\nfiles = "claims*.csv"\n{WATCH}'
    (tmp_path / "fieldlife.toml").write_text(settings)

    def run():
        results = night(site)
        return results, news_message(results, outbox, tmp_path, always=False)

    rows = [f"C1,U1,{day(9)},pump,caught <b>fire</b>", f"C2,U2,{day(10)},pump,misfire"]
    site.write("claims-1.csv", HEADER, rows)
    results, message = run()
    (first,) = results.alerts
    assert (first.kind, first.state, listed(site, first)) == ("watch", "new", {"C1"})
    assert f"New alert {first.id}: Comments that say “fire”. 1 claim" in message.body
    assert "&lt;b&gt;fire" in (tmp_path / "output/latest/report.html").read_text("utf-8")

    acknowledge(open_project(tmp_path), [first.id], "seen")
    results, message = run()
    (alert,) = results.alerts
    assert (alert.state, alert.acknowledged, message) == ("open", True, None)
    assert results.changes.new_alerts == []

    # One claim is corrected as another comes, so the count stays the same.
    rows = [f"C1,U1,{day(9)},pump,a leak", f"C3,U3,{day(11)},hose,Fire"]
    site.write("claims-2.csv", HEADER, rows)
    results, message = run()
    (alert,) = results.alerts
    assert (alert.id, alert.state, alert.acknowledged) == (first.id, "new", False)
    assert (results.changes.new_alerts, listed(site, alert)) == ([0], {"C3"})
    assert first.id in message.body

    site.write("claims-3.csv", HEADER, [f"C4,U4,{day(12)},hose,fire"])
    assert "2 claims" in run()[1].body
    results, message = run()
    assert (results.alerts[0].acknowledged, message) == (False, None)

    assert night(site, day(10)).alerts == []
    (tmp_path / "fieldlife.toml").write_text(settings.replace('"fire", ', ""))
    (closed,) = night(site).closed_alerts
    assert (closed.id, closed.because) == (first.id, "The word is no longer watched.")


def test_words_with_no_comments_to_search_are_warned_of(tmp_path):
    (tmp_path / "fieldlife.toml").write_text(f'[claims]\nfiles = "claims.csv"\n{WATCH}')
    (tmp_path / "claims.csv").write_text(f"unit_id,repair_date\nU1,{day(9)}\n")
    results = run_project(open_project(tmp_path), None, Requests(), pdf=False)
    assert "no_comments" in {warning.code for warning in results.warnings}


def test_init_proposes_words_where_there_are_comments(tmp_path):
    (tmp_path / "claims.csv").write_text(f"{HEADER}\nC1,U1,{day(9)},pump,a leak\n")
    start_project(tmp_path, None, tmp_path / "claims.csv")
    assert '# [alerts]\n# watch = ["fire", ' in (tmp_path / "fieldlife.toml").read_text("utf-8")


def test_claims_that_are_set_apart_or_rejected_count_in_each_product(tmp_path):
    site = Site(tmp_path, rest=f'[warranty]\nmonths = 3\n[analysis]\nsplit_by = "model"\n{WATCH}')
    sales = [f"U{n},{day(n)},{'AB'[n % 2]}" for n in range(60)]
    site.write("sales.csv", "unit_id,sale_date,model", sales)
    rows = [f"USED,U0,{day(20)},pump,smoke", f"GOODWILL,U2,{day(200)},pump,smoking"]
    rows += [f"OTHER,U1,{day(30)},pump,smoke", f"UNKNOWN,X9,{day(30)},pump,smoke"]
    site.write("claims.csv", HEADER, rows)
    results = night(site)
    found = {alert.group.get("model"): listed(site, alert) for alert in results.alerts}
    assert found == {"A": {"USED", "GOODWILL"}, "B": {"OTHER"}, None: {"UNKNOWN"}}
    assert len({alert.id for alert in results.alerts}) == 3
    published = Published.open(site.data)
    for alert in results.alerts:
        assert set(published.lines(Selection.of(alert.where))["claim_id"]) == listed(site, alert)
    own = json.loads((tmp_path / "output/latest/products/A/results.json").read_bytes())
    assert [alert["observed"] for alert in own["alerts"]] == [2]
    assert "smoking" in (tmp_path / "output/latest/products/A/explore.html").read_text("utf-8")

    site.write("claims-2.csv", HEADER, [f"OTHER,U1,{day(30)},pump,a leak"])
    results = night(site)
    assert [alert.state for alert in results.alerts] == ["open"] * 2
    assert [alert.where["model"] for alert in results.closed_alerts] == [["B"]]
    assert "No claim has the word" in (tmp_path / "output/latest/report.html").read_text("utf-8")
