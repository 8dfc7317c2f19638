"""A new day builds on the settled past, and still gives what one batch gives."""

import numpy as np
import pytest
from codawatch.config import load_settings
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.series import update_series
from codawatch.science.velocity.flags import OFFSETS, TREMOR_LINE
from codawatch.store.correlation import correlations
from codawatch.store.correlation.correlations import DayStack
from codawatch.store.database import Database
from codawatch.store.velocity import doublets, lines, values

from tests.pipeline.velocity.test_doubts import PAIRS
from tests.support.changed_codas import MIDDLE, tremor_line
from tests.support.codas import Coda
from tests.support.sites import day, write_settings

DAYS = np.arange(290)
TRUTH = 0.2 * np.sin(np.maximum(DAYS - 10, 0) / 30)
OUTAGE, TREMOR, LATE = range(165, 240), range(135, 160), 145


@pytest.fixture(scope="module")
def stacks():
    coda = Coda(MIDDLE)
    found = coda.days(TRUTH, 0.9)
    found[TREMOR] = Coda(MIDDLE, 1).days(np.zeros(len(TREMOR)), 0.9)
    found[250:253] += tremor_line(coda, [2, 1.99, 1.98])
    return found[:, 1200:-1200]


def present(first, stop):
    return [number for number in range(first, stop) if number not in OUTAGE and number != LATE]


def site(folder, **dvv):
    options = {"reference": "none", "reference_days": 10, "max_dvv_percent": 0.6, "sides": "causal"}
    return load_settings(write_settings(folder, dvv=options | dvv))


def measured(settings, stacks, numbers):
    """The latest revision of each day by its number, of the series and of the network."""
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            (key,) = register_series(connection, settings, {PAIRS[0]: MIDDLE["sampling_rate"]}).values()
            for number in numbers:
                correlations.save_day(connection, day(number), [DayStack(key, 24, 24.0, stacks[number])])
        update_series(database, settings)
        update_network(database, settings)
        with database.read() as connection:
            found = [values.read_values(connection, line.id) for line in lines.lines_of(connection)]
    first = dict.fromkeys(name for name in values.Value._fields if name.startswith("first_"))
    return [{(value.day - day(0)).days: value._replace(**first) for value in line} for line in found]


@pytest.mark.parametrize(
    "dvv",
    [
        {"network": "joint", "alpha": 0.01, "baseline": [day(100), day(110)], "stack_days": 2},
        {"reference": [[day(0), day(9)], [day(255), day(265)]]},
    ],
    ids=["joint, with a late baseline", "chained references"],
)
@pytest.mark.slow
def test_steps_an_outage_and_a_late_day_give_the_batch(tmp_path, stacks, dvv):
    batch, daily = measured(site(tmp_path / "a", **dvv), stacks, [*present(0, 290), LATE]), site(tmp_path / "b", **dvv)
    for numbers in (present(0, 161), [161], present(162, 241), present(241, 262), [LATE], present(262, 289)):
        measured(daily, stacks, numbers)
    assert measured(daily, stacks, [289]) == batch
    for line in batch:
        assert line[251].flag == TREMOR_LINE
        assert "reference" in dvv or line[150].flag in OFFSETS
        early, late = (np.mean([line[number].dvv_percent for number in span]) for span in (range(10), range(265, 290)))
        assert late - early == pytest.approx(TRUTH[265:].mean(), abs=0.015)


@pytest.mark.slow
def test_a_new_day_neither_lists_nor_revises_the_settled_past(tmp_path, stacks, monkeypatch):
    settings, read_rows, asked = site(tmp_path), doublets.read_rows, []
    before = measured(settings, stacks, range(200))
    monkeypatch.delattr(correlations, "day_entries")
    monkeypatch.setattr(doublets, "read_rows", lambda *given: asked.extend(given[2]) or read_rows(*given))
    for was, now in zip(before, measured(settings, stacks, [200]), strict=True):
        assert min(number for number in now if now[number] != was.get(number)) == 160
    assert min(asked) > day(100)
