import os
from pathlib import Path

import pytest
from codawatch.store.database import Database
from hypothesis import settings

from tests.support.postgres import Postgres
from tests.support.webhook import Webhook

pytest_plugins = ["tests.support.demo", "tests.support.live", "tests.support.thrift", "tests.support.web"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def recordings():
    if not RECORDINGS.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return RECORDINGS


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def _migrated_postgresql(postgres):
    Database.open(url := postgres.new_database()).close()
    return url.rpartition("/")[2]


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """On PostgreSQL it is a copy of a migrated database, but in the folders that test how a schema comes to be."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.sqlite'}"
    postgres = request.getfixturevalue("postgres")
    if {"store", "releases", "end_to_end"} & set(Path(request.node.nodeid).parts[:2]):
        return postgres.new_database()
    return postgres.new_database(request.getfixturevalue("_migrated_postgresql"))


@pytest.fixture
def webhook():
    with Webhook() as hook:
        yield hook


@pytest.fixture(autouse=True)
def _own_settings_only(monkeypatch):
    """A developer's variables may point to a real database."""
    for name in list(os.environ):
        if name.upper().startswith("CODAWATCH_"):
            monkeypatch.delenv(name)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever needs PostgreSQL, the recordings or the whole service is slow, with no mark of its own."""
    for item in items:
        on_postgresql = hasattr(item, "callspec") and item.callspec.params.get("database_url") == "postgresql"
        needs = {"postgres", "recordings"} & set(getattr(item, "fixturenames", ()))
        if on_postgresql or needs or item.path.parent.name == "end_to_end":
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure: it would hide a missing part."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
