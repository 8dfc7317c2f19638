"""The daemon's sole claim to its database."""

import time
from contextlib import ExitStack, suppress
from pathlib import Path

import sqlalchemy as sa

from codawatch.errors import StoreError
from codawatch.locking import in_use, our_name, sole_use
from codawatch.store.database import Database

_LOCK = 0x636F6462
_TRIES = 10  # the session of a daemon that was just killed takes a moment to end
_HOLDER = sa.text(
    "SELECT application_name FROM pg_locks JOIN pg_stat_activity USING (pid) "
    "WHERE locktype = 'advisory' AND objid = :lock AND granted AND datname = current_database()"
)


class Claim:
    """On PostgreSQL it lasts as long as one connection, so it must be renewed after an outage."""

    def __init__(self, database: Database) -> None:
        self.held = False
        self._database, self._parts = database, ExitStack()
        self._session: sa.Connection | None = None

    def renew(self) -> None:
        """Take the claim if we do not have it, and migrate. Raises InUseError if another daemon has it."""
        try:
            if self.held and self._session is not None:
                with self._database.explained():
                    self._session.exec_driver_sql("SELECT 1")
            elif not self.held:
                self._take()
                self._database.migrate()
                self.held = True
        except StoreError:
            self.release()
            raise

    def release(self) -> None:
        self.held = False
        if self._session is not None:
            with suppress(sa.exc.SQLAlchemyError):
                self._session.invalidate()
                self._session.close()
        self._session = None
        self._parts.close()

    def _take(self) -> None:
        database, what = self._database, f"the database {self._database.name}"
        if database.engine.dialect.name == "sqlite":
            self._parts.enter_context(sole_use(Path(f"{Path(database.name).resolve()}.lock"), what))
            return
        with database.explained():
            session = self._session = database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
            session.execute(sa.select(sa.func.set_config("application_name", our_name(), False)))
            # So that the server drops the claim of a machine that has lost power.
            session.exec_driver_sql("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10")
            for _ in range(_TRIES):
                if session.scalar(sa.select(sa.func.pg_try_advisory_lock(_LOCK))):
                    return
                time.sleep(0.2)
            raise in_use(what, session.scalar(_HOLDER, {"lock": _LOCK}) or "")
