import os
import shutil
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest
from codawatch.store.database import Database
from hypothesis import settings

from tests.support.postgres import Postgres
from tests.support.webhook import Webhook

pytest_plugins = ["tests.support.demo", "tests.support.live", "tests.support.web"]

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


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.sqlite'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session", autouse=True)
def _migrate_sqlite_once(tmp_path_factory):
    """A new SQLite file begins as a copy of one that the migrations have made, which spares a tenth of the run."""
    migrated, real = tmp_path_factory.mktemp("schema") / "migrated.sqlite", Database.open
    real(f"sqlite:///{migrated}").close()

    def open_copy(url):
        path = Path(url.removeprefix("sqlite:///"))
        with suppress(OSError):  # the product says why
            if url.startswith("sqlite:///") and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(migrated, path)
        return real(url)

    with mock.patch.object(Database, "open", staticmethod(open_copy)):
        yield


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
    # The longest first, or the other workers would wait for them at the end.
    items.sort(key=lambda item: item.path.name not in ("test_demo.py", "test_api_fuzzing.py"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure: it would hide a missing part."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
