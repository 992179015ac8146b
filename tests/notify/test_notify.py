import base64
import json
import logging
import shutil
import sys
import threading

import duckdb
import pytest
from click.testing import CliRunner

import fieldlife
from fieldlife.cli import commands
from fieldlife.notify import sending, tell_failure
from fieldlife.project.folder import open_project
from fieldlife.schemas.errors import DataError, SettingsError
from tests.notify.conftest import MODE, bad_month_site, notifying, tell
from tests.projects import claim_row


def test_mail_has_the_pdf_and_keeps_text_as_text(site, results, mail):
    notifying(site, mail.url, f"{mail.url}&format=html")
    tell(site, results.model_copy(update={"title": "Насос\r\nBcc: spy@example.com"}))
    plain, message = sorted(mail.got, key=lambda got: got.get_body(["html"]) is not None)
    assert "<b>pump</b>" in plain.get_body(["plain"]).get_content()
    assert message["Subject"].startswith("Насос Bcc: spy@example.com, as of")
    assert message["Subject"].endswith("1 new alert")
    assert message["Bcc"] is None
    page = message.get_body(["html"]).get_content()
    assert "&lt;b&gt;pump" in page
    assert "<b>" not in page
    assert results.alerts[0].id in page
    (attached,) = (part for part in message.walk() if part.get_filename() == "report.pdf")
    assert attached.get_content() == b"%PDF the report"


def test_a_message_is_sent_once_to_each_address_however_late(site, results, mail, web, caplog):
    notifying(site, mail.url, f"json://{web.address}/hook?format=markdown")
    web.status = 500
    tell(site, results)
    assert (len(mail.got), len(web.got)) == (1, 0)
    assert "could not be sent to address 2" in caplog.text
    web.status = 200
    for _ in range(2):
        tell(site, results)
        assert (len(mail.got), len(web.got)) == (1, 1)
    assert r"\[a\]\(b\)" in web.got[0]["message"]
    assert "@here" not in web.got[0]["message"]
    assert base64.b64decode(web.got[0]["attachments"][0]["base64"]) == b"%PDF the report"


def test_a_changed_verdict_is_news_and_a_quiet_night_is_not(site, results, web):
    quiet = results.model_copy(update={"alerts": []})
    met = quiet.targets[0].model_copy(update={"verdict": "met"})
    notifying(site, f"json://{web.address}")
    for night in (quiet.model_copy(update={"targets": [met]}), quiet, quiet):
        tell(site, night)
    (message,) = web.got
    assert "Target now not met (was met)" in message["message"]
    notifying(site, f"json://{web.address}", when="always")
    tell(site, quiet)
    assert web.got[1]["title"].endswith("nothing new")


def test_a_server_that_never_finishes_is_left_and_tried_again(
    site, results, web, mail, monkeypatch
):
    notifying(site, f"json://{web.address}", mail.url)
    sending.url_problems([mail.url])  # loads Apprise, which would use up the short limit
    monkeypatch.setattr(sending, "SENDING_SECONDS", 1.5)
    web.dripping, web.status = True, 500
    tell(site, results)
    (left,) = (thread for thread in threading.enumerate() if thread.name == sending.THREAD_NAME)
    assert left.daemon
    web.dripping = False
    left.join()
    web.status = 200
    monkeypatch.setattr(sending, "SENDING_SECONDS", 40)
    tell(site, results)
    assert (len(web.got), len(mail.got)) == (1, 1)


def test_a_corrected_url_gets_what_was_waiting(site, results, web, closed_port):
    notifying(site, f"json://127.0.0.1:{closed_port}")
    tell(site, results)
    tell_failure(site.folder, KeyboardInterrupt())
    notifying(site, f"json://{web.address}")
    tell(site, results)
    assert [m["title"].rpartition(": ")[2] for m in web.got] == [
        "1 new alert",
        "the run was interrupted",
    ]


def test_a_refused_run_and_wrong_settings_are_told(site, web):
    notifying(site, f"json://{web.address}")
    site.write("sales.csv", "", [])
    site.claims([claim_row(1)])
    with pytest.raises(DataError):
        fieldlife.run(site.folder)
    notifying(site, f"json://{web.address}", more="[warranty]\nmonhts = 3")
    assert isinstance(
        CliRunner().invoke(commands, ["run", str(site.folder)]).exception, SettingsError
    )
    assert [message["type"] for message in web.got] == ["failure", "failure"]
    assert "sales.csv is empty" in web.got[0]["message"]
    assert "Did you mean months?" in web.got[1]["message"]


def test_no_secret_is_kept_or_shown(tmp_path, web, closed_port, monkeypatch, caplog):
    site = bad_month_site(tmp_path)
    monkeypatch.setenv("HOOK_PASSWORD", "SECRET@/#1")
    monkeypatch.setenv("HOOK_TOKEN", "SECRET2")
    urls = [
        f"json://me:${{HOOK_PASSWORD}}@{web.address}/${{HOOK_TOKEN}}",
        f"json://me:SECRET3@127.0.0.1:{closed_port}/SECRET4?token=SECRET5",
        "nosuchservice://SECRET6",
        f"json://{web.address}/${{NOT_SET_ANYWHERE}}",
    ]
    notifying(site, *urls)
    caplog.set_level(logging.DEBUG)
    done = CliRunner().invoke(commands, ["run", str(tmp_path), "--no-pdf"])
    assert done.exit_code == 0
    (message,) = web.got
    assert message["path"] == "/SECRET2"
    assert base64.b64decode(message["login"].split()[1]) == b"me:SECRET@/#1"
    published = json.loads((tmp_path / "output" / "latest" / "results.json").read_bytes())
    problems = [w["message"] for w in published["warnings"] if w["code"] == "cannot_notify"]
    assert ["Apprise understands" in problems[0], "NOT_SET_ANYWHERE" in problems[1]] == [True, True]

    site.set(rest=f"[notify]\nurls = {json.dumps(urls[1])}")
    with pytest.raises(SettingsError, match="valid list") as refusal:
        open_project(tmp_path)
    (tmp_path / "fieldlife.toml").unlink()
    shutil.unpack_archive(tmp_path / "output" / "latest" / "results.xlsx", tmp_path / "x", "zip")
    with duckdb.connect(site.warehouse, read_only=True) as database:
        stored = str(database.execute("FROM runs").fetchall())
    texts = [path.read_text("latin-1") for path in tmp_path.rglob("*") if path.is_file()]
    texts += [done.output, caplog.text, str(refusal.value), stored, message["message"]]
    assert [text for text in texts if "SECRET" in text] == []


def test_without_apprise_the_remedy_is_named(monkeypatch, closed_port):
    monkeypatch.setitem(sys.modules, "apprise", None)
    (problem,) = sending.url_problems([f"json://127.0.0.1:{closed_port}"])
    assert "fieldlife[notify]" in problem.message


@pytest.mark.slow
def test_acknowledging_quiets_an_alert_until_its_excess_doubles(tmp_path, web):
    def invoke(*arguments):
        return CliRunner().invoke(commands, [arguments[0], str(tmp_path), *arguments[1:]])

    def night(*conditions):
        status = invoke("run", "--no-pdf", *(f"--fail-on={c}" for c in conditions)).exit_code
        return status, json.loads((tmp_path / "output" / "latest" / "results.json").read_bytes())

    site = bad_month_site(tmp_path)
    notifying(site, f"json://{web.address}")
    status, first = night("new-alert")
    (alert,) = first["alerts"]
    assert (status, alert["acknowledged"]) == (5, False)
    assert alert["id"] in str(invoke("acknowledge", alert["id"], "a00000").exception)
    assert not (tmp_path / "acknowledged.json").exists()
    assert invoke("acknowledge", alert["id"], "--note", "<i>seal</i> changed").exit_code == 0

    status, second = night("new-alert")
    assert (status, second["alerts"][0]["acknowledged"], len(web.got)) == (0, True, 1)
    page = (tmp_path / "output" / "latest" / "report.html").read_text("utf-8")
    assert "&lt;i&gt;seal&lt;/i&gt; changed" in page

    more = [n for n in range(3000) if 31 <= n % 100 < 60 and n % 3 and n % 47 and n < 2000]
    site.claims([claim_row(n).replace("pump", MODE) for n in more], "claims-2.csv")
    status, third = night("new-alert")
    assert (status, third["alerts"][0]["id"], len(web.got)) == (5, alert["id"], 2)
    assert third["changes"]["new_alerts"] == [0]

    assert invoke("run", "--no-pdf", "--reproduce=2", "--fail-on=alert").exit_code == 5
    again = json.loads((tmp_path / "output" / "reproduced-2" / "results.json").read_bytes())
    assert (again["alerts"], len(web.got)) == (second["alerts"], 2)
