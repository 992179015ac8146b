import pytest

from tests.databases import Sourced, messy_fleet
from tests.services.browser import Explorer, chromium
from tests.services.servers import PASSWORD, postgres_server


@pytest.fixture(scope="session")
def tables():
    return messy_fleet()


@pytest.fixture(scope="session")
def by_files(tables, tmp_path_factory):
    return Sourced(tmp_path_factory.mktemp("files")).write_files(tables).night()


@pytest.fixture(scope="session")
def postgres(tables):
    """A server that holds the tables, with its password in DB_PASSWORD."""
    with postgres_server() as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DB_PASSWORD", PASSWORD)
        for name, rows in tables.items():
            server.store(name, rows)
        yield server


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def explore(browser):
    """Opens a project's page, offline. It must make no request, and raise no error."""
    opened = []

    def open_page(folder, address="", width=1280, page="explore.html"):
        context = browser.new_context(viewport={"width": width, "height": 900}, offline=True)
        opened.append(Explorer(context, folder / "output" / "latest" / page, address))
        return opened[-1]

    yield open_page
    for explorer in opened:
        explorer.page.context.close()
        assert explorer.faults == []
        assert {url.partition("#")[0] for url in explorer.requests} == {explorer.url}
