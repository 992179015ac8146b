"""Each piece of news arrives, once, as text. `stored/` has files that release 0.2.0 wrote."""

import json
import re
import shutil
import signal
from pathlib import Path

import pytest
from apprise.plugins.discord import NotifyDiscord
from polars.exceptions import PanicException

import fieldlife
from fieldlife.acknowledgements import read_acknowledgements
from fieldlife.cli.failures import reporting_failures
from fieldlife.notify import tell_failure, tell_results
from fieldlife.project.folder import OUTBOX_FILE, open_project
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.results import Changes
from tests.notify.conftest import notifying, tell

STORED = Path(__file__).with_name("stored")


def night(results, run, ids, new=(), **fields):
    """The results as those of a later run, with these alerts open."""
    alerts = [results.alerts[0].model_copy(update={"id": one, **fields}) for one in ids]
    positions = [ids.index(one) for one in new]
    changes = Changes.model_construct(
        previous_run=run - 1, targets=[], new_alerts=positions, closed_alerts=[]
    )
    return results.model_copy(update={"run": run, "alerts": alerts, "changes": changes})


def named(messages, field="message"):
    return [one for sent in messages for one in re.findall(r"New\s+alert\s+(\w+)", sent[field])]


@pytest.mark.parametrize("closing_is_seen", [True, False])
@pytest.mark.parametrize("acknowledged", [True, False])
def test_an_alert_that_opens_again_is_news_again(site, results, web, closing_is_seen, acknowledged):
    notifying(site, f"json://{web.address}")
    tell(site, night(results, 2, ["a1", "a2"], new=["a1", "a2"]))
    if closing_is_seen:
        tell(site, night(results, 3, ["a2"]))
    tell(site, night(results, 4, ["a1", "a2"], new=["a1"], acknowledged=acknowledged))
    tell(site, night(results, 5, ["a1", "a2"], acknowledged=acknowledged))
    assert named(web.got) == ["a1", "a2", "a1"]


def test_a_report_on_an_earlier_date_closes_no_alert(site, results, web):
    notifying(site, f"json://{web.address}")
    tell(site, night(results, 2, ["a1"], new=["a1"]))
    tell_results(open_project(site.folder), night(results, 3, []), None)
    tell(site, night(results, 4, ["a1"], new=["a1"]))
    assert named(web.got) == ["a1"]


def test_discord_gets_every_alert_once_in_pieces_that_fit(site, results, web, monkeypatch):
    monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://{web.address}")
    (site.folder / "output" / "day" / "report.pdf").unlink()
    ids = [f"a{number}" for number in range(45)]
    notifying(site, f"discord://{'1' * 18}/{'t' * 64}")
    web.room = 2
    tell(site, night(results, 2, ids))
    assert len(web.got) == 2
    web.room = 100
    tell(site, night(results, 3, ids))
    assert max(len(sent["content"]) for sent in web.got) <= 2000
    assert named(web.got, "content") == ids


@pytest.mark.parametrize(
    ("after", "paths"),
    [
        (["up-new", "down"], ["/down"]),
        (["up-new", "down-new"], ["/down-new"]),
        (["down", "up-new"], ["/down"]),
        (["down-new"], ["/down-new"]),
        (["up", "down", "added"], ["/added", "/down"]),
    ],
)
def test_a_new_token_brings_only_what_had_not_arrived(site, web, after, paths):
    notifying(site, f"json://{web.address}/up", f"json://{web.address}/down")
    web.refused = {"/down"}
    tell_failure(site.folder, DataError("first"))
    web.refused, web.got = set(), []
    notifying(site, *(f"json://{web.address}/{token}" for token in after))
    tell_failure(site.folder, DataError("second"))
    assert sorted(sent["path"] for sent in web.got if "first" in sent["message"]) == paths


@pytest.mark.parametrize("field", ["to", "cc", "bcc"])
def test_a_dead_recipient_holds_up_no_other(site, results, mail, field):
    others = "quality@example.com,gone@example.com,last@example.com"
    url = f"{mail.url},gone@example.com,last@example.com"
    notifying(site, url if field == "to" else f"{mail.url}&{field}={others}")
    mail.refused = {"gone@example.com"}
    for _ in range(2):
        tell(site, results)
    assert sorted(mail.recipients) == ["last@example.com", "quality@example.com"]
    assert ("last@example.com" in (mail.got[0]["Cc"] or "")) == (field == "cc")
    mail.refused = set()
    tell(site, results)
    assert sorted(mail.recipients) == sorted(others.split(","))


ACTIVE = [
    *("@all", "@Here", "@EVERYONE", "@**all**", "<@&12>", "<!channel>", "<users/all>", "<at>"),
    *("https://bad.example/x", "www.bad.example", "bad.com", "[a](b)", "mailto:x"),
]


def test_users_text_calls_nobody_and_links_nowhere(site, web, mail):
    text = " ".join(ACTIVE)
    notifying(site, f"json://{web.address}", mail.url)
    settings = site.folder / "fieldlife.toml"
    settings.write_text(f'title = "{text}"\n{settings.read_text()}')
    tell_failure(site.folder, DataError(f"sales.csv: {text}"))
    for sent in (web.got[0]["title"], web.got[0]["message"]):
        assert [active for active in ACTIVE if active in sent] == []
        assert text in sent.replace("\u200b", "")
    assert "sales.csv" in web.got[0]["message"]
    assert "://" not in mail.got[0].get_body(["plain"]).get_content()


def test_a_panic_is_a_failure_and_is_told(site, web, monkeypatch, capsys):
    def panic(*_):
        raise PanicException("index out of bounds")

    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("fieldlife.nightly.load_files", panic)
    notifying(site, f"json://{web.address}")
    with pytest.raises(SystemExit) as ended, reporting_failures():
        fieldlife.run(site.folder)
    assert (ended.value.code, "a fault in fieldlife" in capsys.readouterr().err) == (1, True)
    assert web.got[0]["title"].endswith("the run failed")
    assert "index out of bounds" in web.got[0]["message"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_stored_files_open_however_an_editor_saved_them(site, results, web, monkeypatch, encoding):
    monkeypatch.setenv("HOOK", web.address)
    notifying(site, "json://${HOOK}/up", "json://${HOOK}/down")
    for name, place in (("outbox.json", OUTBOX_FILE), ("acknowledged.json", "acknowledged.json")):
        (site.folder / place).write_text((STORED / name).read_text("utf-8"), encoding)
    (entry,) = read_acknowledgements(open_project(site.folder))
    assert entry.note == "Dichtung geändert"
    for run in (2, 3):
        tell(site, night(results, run, [entry.id]))
    assert ([sent["path"] for sent in web.got], named(web.got)) == (["/down"], [entry.id])


def test_a_slip_in_the_acknowledgements_is_pointed_out(site):
    project = open_project(site.folder)
    shutil.copy(STORED / "acknowledged.json", project.acknowledgements)
    (entry,) = json.loads(project.acknowledgements.read_bytes())
    for text, message in [
        (json.dumps([entry, entry | {"on": "today"}]), "entry 2: on: "),
        (f"[\n{json.dumps(entry)},\n]", "trailing comma at line 3"),
    ]:
        project.acknowledgements.write_text(text)
        with pytest.raises(SettingsError, match=message):
            read_acknowledgements(project)
    project.acknowledgements.write_text("\n")
    assert read_acknowledgements(project) == []
