"""A fleet with an alert; and servers for mail and the web, on loopback, which keep what comes."""

import email
import email.policy
import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller
from click.testing import CliRunner

from fieldlife.cli import commands
from fieldlife.notify import tell_results
from fieldlife.project.folder import open_project
from fieldlife.schemas.results import Results
from tests.projects import Site, claim_row, sales_rows

MODE = "<b>pump</b> [a](b) @here"
TARGET = "[[targets]]\nage_days = 101\nreliability = 0.99\n"


def notifying(site, *urls, more="", when="change"):
    site.set(rest=f'{more}\n[notify]\nurls = {json.dumps(urls)}\nwhen = "{when}"')


def bad_month_site(folder):
    """Of 3,000 units, 2% fail at 100 days; but a third of those sold in February."""
    site = Site(folder)
    site.sales(sales_rows(3000))
    failed = [n for n in range(3000) if n % 47 == 0 or (31 <= n % 100 < 60 and n % 3 == 0)]
    site.claims([claim_row(n).replace("pump", MODE) for n in failed])
    return site


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    site = bad_month_site(tmp_path_factory.mktemp("alerted"))
    site.set(rest=TARGET)
    assert CliRunner().invoke(commands, ["run", str(site.folder), "--no-pdf"]).exit_code == 0
    text = (site.folder / "output" / "latest" / "results.json").read_bytes()
    return Results.model_validate_json(text)


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "q?x")
    (site.folder / "output" / "day").mkdir(parents=True)
    (site.folder / "output" / "day" / "report.pdf").write_bytes(b"%PDF the report")
    return site


def tell(site, results):
    tell_results(open_project(site.folder), results, site.folder / "output" / "day")


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def closed_port():
    """Bound, so that nothing else takes it, but not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        while self.server.dripping:  # a byte at a time defeats any time limit on one read
            self.wfile.write(b"H")
            time.sleep(0.05)
        refused = self.path in self.server.refused or len(self.server.got) >= self.server.room
        status = 500 if refused else self.server.status
        if status == 200:
            self.server.got.append(
                sent | {"path": self.path, "login": self.headers["Authorization"]}
            )
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def web():
    with ThreadingHTTPServer(("127.0.0.1", 0), Hook) as server:
        server.got, server.status, server.dripping = [], 200, False
        server.refused, server.room = set(), 100
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.dripping = False
        server.shutdown()


class Mailbox:
    def __init__(self):
        self.got, self.recipients, self.refused = [], [], set()
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.url = f"mailto://127.0.0.1:{self.port}?from=run@example.com&to=quality@example.com"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.recipients += envelope.rcpt_tos
        self.got.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mail():
    box = Mailbox()
    controller = Controller(box, hostname="127.0.0.1", port=box.port, server_hostname="localhost")
    controller.start()
    yield box
    controller.stop()
