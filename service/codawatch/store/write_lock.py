"""The one lock under which writers take turns, and who has it."""

import os
from pathlib import Path

import sqlalchemy as sa

_NUMBER = 0x636F6461  # any number of our own; PostgreSQL keeps advisory locks apart by database
_SQLITE_WRITER_BYTE = "120"  # of the -shm file, in SQLite's description of the WAL index
_HOLDER = sa.text(
    "SELECT application_name, usename, host(client_addr), pid FROM pg_locks JOIN pg_stat_activity USING (pid) "
    "WHERE granted AND datname = current_database() AND pid <> pg_backend_pid() "
    "AND ((locktype = 'advisory' AND objid = :lock) OR (locktype = 'relation' AND mode IN "
    "('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock'))) ORDER BY locktype DESC LIMIT 1"
)


def take(connection: sa.Connection, wait_s: float, usual_s: float) -> None:
    """Until the transaction ends. `usual_s` is the connection's own limit on waiting."""
    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql(f"{limit(wait_s)}; SELECT pg_advisory_xact_lock({_NUMBER})")
    elif wait_s == usual_s:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {wait_s * 1000:.0f}")
        try:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        finally:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {usual_s * 1000:.0f}")


def limit(wait_s: float) -> str:
    """PostgreSQL's statement that limits each wait for a lock in this transaction."""
    return f"SET LOCAL lock_timeout = {max(wait_s * 1000, 1):.0f}"


def is_timeout(error: sa.exc.DBAPIError) -> bool:
    cause = error.orig
    return getattr(cause, "sqlstate", "") == "55P03" or getattr(cause, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def holder(connection: sa.Connection) -> str | None:
    """Who keeps writers waiting, with this lock or with one on a table, if that can be seen."""
    if connection.dialect.name == "sqlite":
        return _sqlite_holder(Path(f"{connection.engine.url.database}-shm"))
    if (row := connection.execute(_HOLDER, {"lock": _NUMBER}).first()) is None:
        return None
    program, user, client, pid = row
    return f"{program or 'a program'} (user {user}, from {client or 'a local socket'}, PostgreSQL process {pid})"


def _sqlite_holder(shared: Path) -> str | None:
    """Asked of Linux. To ask the file we would open and close it, which drops this process's own locks on it."""
    try:
        inode = f":{shared.stat().st_ino}"
        for *_, mode, pid, file, first, _ in map(str.split, Path("/proc/locks").read_text().splitlines()):
            if mode == "WRITE" and file.endswith(inode) and first == _SQLITE_WRITER_BYTE:
                program = Path(f"/proc/{pid}/comm").read_text().strip()
                return f"this process ({pid})" if pid == str(os.getpid()) else f"{program} (process {pid})"
    except (OSError, ValueError):
        pass
    return None
