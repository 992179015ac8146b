import pytest

from tests.databases import Sourced, messy_fleet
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
