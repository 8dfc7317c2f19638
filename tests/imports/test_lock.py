"""An import lets others write while it does its slow part, and is still stored whole or not at all."""

from unittest import mock

import pytest
import sqlalchemy as sa
from codawatch.config import load_settings
from codawatch.errors import LockedError, StoreError
from codawatch.results.earthquakes.summaries import summarise
from codawatch.store import backup
from codawatch.store.database import Database
from codawatch.store.imports import importing

from tests.support.processes import codawatch
from tests.support.sites import write_settings

KINDS = {
    "catalog": ("time,latitude,longitude,mag", "0,0,", "earthquakes", "earthquakes?max_points=2", "magnitude"),
    "series": ("time,tilt", "", "observations", "observations/values?name=file", "value"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_others_write_meanwhile_and_see_all_or_nothing(tmp_path, database_url, serve, kind):
    header, place, table, route, field = KINDS[kind]
    config, file, seen = write_settings(tmp_path, database_url), tmp_path / "file.csv", []
    client, slow_part = serve(config), "INSERT INTO " + ("staged" if "sqlite" in database_url else table)

    def run(*values):
        file.write_text("\n".join([header, *(f"2020-0{3 * n + 1}-20,{place}{one}" for n, one in enumerate(values))]))
        return codawatch("import", kind, file, "--replace", "--config", config)

    def shown():
        return [row[field] for row in client.get(f"/api/v1/{route}").json()][:2]

    def meanwhile(connection, cursor, statement, *_):
        if statement.startswith(slow_part):
            with other.write(0.1):
                seen.append(shown())
            with pytest.raises(LockedError, match="another import"), importing(other, 0):
                pass
            summarise(other, load_settings(config))  # of what is about to be replaced

    assert run(2, 3, 1).code == 0
    module = "earthquakes" if kind == "catalog" else "observations"
    with mock.patch(f"codawatch.imports.{module}.merge.record_action", side_effect=StoreError("the disk is full")):
        assert "the disk is full" in run(6, 7, 1).err
    assert shown() == [2, 3]
    with Database.open(database_url) as other:
        sa.event.listen(sa.Engine, "after_cursor_execute", meanwhile)
        try:
            assert run(4, 5, 1).code == 0
        finally:
            sa.event.remove(sa.Engine, "after_cursor_execute", meanwhile)
    assert (seen, shown()) == ([[2, 3]], [4, 5])


def test_an_import_waits_for_a_restore(tmp_path, database_url):
    """Or it would compare its file with an empty catalogue, and number its rows as the restored ones are."""
    with Database.open(f"sqlite:///{tmp_path}/first.db") as first:
        backup.back_up(first, tmp_path / "backup")

    def meanwhile(*_):
        with pytest.raises(LockedError, match="a restore"), importing(database, 0):
            pass

    with Database(database_url) as database, mock.patch.object(backup, "_prepare", side_effect=meanwhile) as prepare:
        database.migrate()
        backup.restore(database, tmp_path / "backup")
    prepare.assert_called_once()
