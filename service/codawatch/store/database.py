"""The connection to PostgreSQL or SQLite, and its transactions."""

import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from codawatch.errors import LockedError, SettingsError, StoreError
from codawatch.locking import our_name
from codawatch.store import write_lock
from codawatch.store.migrate import is_current, migrate

BUSY_S = 120
_CONNECT_S = 5


class Database:
    """Writers take turns, so a backfill and a command can run beside the daemon."""

    def __init__(self, url: str) -> None:
        self._used_s: weakref.WeakKeyDictionary[threading.Thread, float] = weakref.WeakKeyDictionary()
        if url.startswith("sqlite") and (path := url.partition(":///")[2]):
            self.name = path
            self.engine = _sqlite(Path(path))
        else:
            address = _postgresql_address(url)
            self.name = f"postgresql://{address.host or ''}{f':{address.port}' if address.port else ''}"
            self.name += f"/{address.database or ''}"
            self.engine = _postgresql(address)

    @classmethod
    def open(cls, url: str) -> Self:
        """Connect, and bring the schema up to date."""
        database = cls(url)
        try:
            database.migrate()
        except BaseException:
            database.close()
            raise
        return database

    def migrate(self) -> None:
        with self.read() as connection:
            if is_current(connection):
                return
        with self.write() as connection:
            migrate(connection)

    @contextmanager
    def read(self, wait_s: float | None = None) -> Iterator[sa.Connection]:
        """`wait_s` shortens the wait for a locked table, which only PostgreSQL has."""
        with self.explained(), self.engine.connect() as connection:
            if wait_s is not None and connection.dialect.name != "sqlite":
                connection.exec_driver_sql(write_lock.limit(wait_s))
            yield connection

    @contextmanager
    def write(
        self, wait_s: float = BUSY_S, first: Callable[[sa.Connection], None] | None = None
    ) -> Iterator[sa.Connection]:
        """Raises LockedError, with the name of the lock's holder, after `wait_s`.

        `first` runs before the lock is taken. On PostgreSQL, what it writes commits with the rest.
        """
        with self.explained(), self.engine.begin() as connection:
            if first:
                first(connection)
            write_lock.take(connection, wait_s, BUSY_S)
            yield connection

    def last_used_s(self, thread: threading.Thread) -> float:
        """When a transaction of that thread last began or ended, on the monotonic clock: a sign that it moves."""
        return self._used_s.get(thread, 0.0)

    def ping(self) -> None:
        with self.read() as connection:
            connection.exec_driver_sql("SELECT 1")

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def explained(self) -> Iterator[None]:
        self._used_s[threading.current_thread()] = time.monotonic()
        try:
            yield
        except sa.exc.DBAPIError as error:
            if write_lock.is_timeout(error):
                raise LockedError(f"the database {self.name} is locked by {self._lock_holder()}") from error
            cause = " ".join(str(error.orig).split())
            raise StoreError(f"the database {self.name} failed: {cause}") from error
        except sa.exc.TimeoutError as error:
            raise StoreError(f"the database {self.name} has no free connection") from error
        finally:
            self._used_s[threading.current_thread()] = time.monotonic()

    def _lock_holder(self) -> str:
        with suppress(sa.exc.SQLAlchemyError), self.engine.connect() as connection:
            if holder := write_lock.holder(connection):
                return holder
        return "another writer"


def _sqlite(path: Path) -> sa.Engine:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingsError(f"data_dir: cannot create {path.parent}: {error.strerror}") from None
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)), connect_args={"timeout": BUSY_S}, max_overflow=50
    )

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        # The driver's own transactions leave schema changes out; `write` begins ours.
        connection.isolation_level = None
        for pragma in ("page_size=16384", "journal_mode=WAL", "synchronous=NORMAL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")
        # Some builds would write zeros over every expired hour of correlations, which costs as much as storing it.
        connection.execute("PRAGMA secure_delete=FAST")

    return engine


def _postgresql_address(url: str) -> sa.URL:
    try:
        address = sa.make_url(url)
        if address.get_backend_name() not in ("postgres", "postgresql") or "@" in (address.host or ""):
            raise ValueError
    except (sa.exc.ArgumentError, ValueError):
        raise SettingsError(
            "database.url: write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any @ in the "
            "password as %40, or sqlite:///FILE"
        ) from None
    return address.set(drivername="postgresql+psycopg")


def _postgresql(address: sa.URL) -> sa.Engine:
    defaults = {"connect_timeout": _CONNECT_S, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
    named = defaults | {"application_name": f"codawatch, {our_name()}"}
    options = {key: value for key, value in named.items() if key not in address.query}
    engine = sa.create_engine(address, pool_pre_ping=True, max_overflow=25, hide_parameters=True, connect_args=options)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.execute(f"SET lock_timeout = '{BUSY_S}s'")  # a reader too can meet a locked table
        connection.commit()

    @sa.event.listens_for(engine, "do_execute")
    def in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
        """For a query with the option `binary`. Bytes otherwise come as twice as many digits."""
        return bool(context.execution_options.get("binary") and cursor.execute(statement, parameters, binary=True))

    return engine
