"""A pytest plugin that does once what each test would do again, and hands out the longest files first."""

import gc
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path
from unittest import mock

import pytest
import sqlalchemy as sa
import typer.main
from codawatch.store.database import Database

# Or the other workers would wait for them at the end.
LONGEST_FIRST = (
    "tests/end_to_end/test_demo_",
    "tests/end_to_end/test_demo.py",
    "tests/end_to_end/test_faults.py",
    "tests/waveforms/seedlink/",
    "tests/end_to_end/",
    "tests/pipeline/",
    "tests/alerts/",
    "tests/releases/",
    "",
)
# The demo's files share its one run. SeedLink tests mostly wait, and on all workers at once would leave the cores idle.
ON_ONE_WORKER = ("tests/end_to_end/test_demo", "tests/waveforms/seedlink/")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [item.nodeid.startswith(start) for start in LONGEST_FIRST].index(True))
    gc.freeze()  # all that is imported stays, so no collection need look at it again


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """A file stays on one worker, and so builds its fixtures once."""
    from xdist.scheduler import LoadFileScheduling

    class ByFile(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return next(filter(nodeid.startswith, ON_ONE_WORKER), super()._split_scope(nodeid))

    config.option.loadscopereorder = False
    return ByFile(config, log)


@pytest.fixture(scope="session", autouse=True)
def _migrate_sqlite_once(tmp_path_factory):
    """A new SQLite file begins as a copy of one that the migrations have made."""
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


class _Statements(sa.util.LRUCache):
    """SQLAlchemy's key begins with the engine's own dialect object. Here its name stands for it."""

    def get(self, key, default=None):
        return super().get((key[0].name, *key[1:]), default)

    def __setitem__(self, key, value):
        super().__setitem__((key[0].name, *key[1:]), value)


@pytest.fixture(scope="session", autouse=True)
def _compile_sql_once():
    """Every command opens its own engine, which would compile each statement afresh."""
    real, options = sa.create_engine, {"compiled_cache": _Statements(2000)}
    with mock.patch.object(sa, "create_engine", lambda *given, **more: real(*given, execution_options=options, **more)):
        yield


@pytest.fixture(scope="session", autouse=True)
def _build_commands_once():
    with mock.patch.object(typer.main, "get_command", cache(typer.main.get_command)):
        yield
