"""A new day builds on the settled past, and still gives what one batch gives."""

from datetime import date

import numpy as np
import pytest
from codawatch import reference_free
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.velocity import network
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.seasons import update_seasons
from codawatch.pipeline.velocity.series import update_series
from codawatch.science.velocity.flags import OFFSETS, TREMOR_LINE
from codawatch.store.correlation import correlations
from codawatch.store.correlation.correlations import DayStack
from codawatch.store.database import Database
from codawatch.store.velocity import doublets, lines, seasons, values
from codawatch.store.velocity.values import Value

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
    after = measured(settings, stacks, [200])
    for was, now in zip(before, after, strict=True):
        assert min(number for number in now if now[number] != was.get(number)) == 160
    assert min(asked) > day(100)
    options = {"sides": "causal", "max_dvv_percent": 0.6, "baseline": 10, "settling": True}
    in_python = reference_free(stacks[:201], DAYS[:201], **MIDDLE, **options)
    for name in ("dvv_percent", "long_term_percent"):
        np.testing.assert_allclose(
            [getattr(one, name) for one in after[0].values()], getattr(in_python, name), atol=2e-3
        )


@pytest.mark.parametrize("dvv", [{"network": "joint"}, {"reference": "first"}], ids=["joint", "one reference"])
def test_a_day_whose_hours_are_rejected_later_loses_its_value(tmp_path, stacks, dvv):
    measured(settings := site(tmp_path / "a", **dvv), stacks, range(16))
    with Database.open(settings.database_url) as database, database.write() as connection:
        (key,) = register_series(connection, settings, {PAIRS[0]: MIDDLE["sampling_rate"]}).values()
        for number in (12, 15):
            correlations.save_day(connection, day(number), [DayStack(key, 1, 1.0, stacks[number], 23)])
    batch = measured(site(tmp_path / "b", **dvv), stacks, [*range(12), 13, 14])
    for line, without in zip(measured(settings, stacks, []), batch, strict=True):
        assert {number: one.dvv_percent for number, one in line.items() if not one.reason} == {
            number: one.dvv_percent for number, one in without.items()
        }


def write_curve(database, settings, curve):
    """As if the series had been measured. `curve` is its dv/v by the day's number."""
    with database.write() as connection:
        (key,) = register_series(connection, settings, {PAIRS[0]: 20.0}).values()
        line = lines.find_or_add(
            connection, recipes_of(settings).velocity[PAIRS[0].band, "ZZ"], str(PAIRS[0]), "1-3", key
        )
        values.save_values(connection, line.id, [Value(day(n), dvv, 0.1, 0.9, 24, False) for n, dvv in curve.items()])
        lines.mark_combined_due(connection, "1-3", day(min(curve)))


def test_a_long_history_is_seldom_fitted_for_its_season_but_always_after_a_revision(tmp_path, monkeypatch):
    curve, history, read = {n: np.sin(n / 58.13) for n in range(0, 900, 2)}, values.dvv_history, []
    monkeypatch.setattr(values, "dvv_history", lambda *given, **more: read.append(given[1]) or history(*given, **more))

    def fitted(name, part):
        read.clear()
        with Database.open((settings := site(tmp_path / name)).database_url) as database:
            write_curve(database, settings, part)
            update_network(database, settings)
            update_seasons(database, settings)
            with database.read() as connection:
                return [(cycle.tolist(), *rest) for cycle, *rest in seasons.read_seasons(connection, [1, 2]).values()]

    late = dict.fromkeys(range(301, 400, 2), 2.0)
    before = fitted("a", curve)
    assert fitted("a", {899: 0.0}) == before and not read
    assert before != fitted("a", late) == fitted("b", dict(sorted((curve | late | {899: 0.0}).items())))


def test_a_day_that_changes_while_the_network_is_combined_stays_due(tmp_path, database_url, monkeypatch):
    settings, with_scatter = load_settings(write_settings(tmp_path, database_url)), network.with_scatter

    def disturbed(*given):
        monkeypatch.setattr(network, "with_scatter", with_scatter)
        write_curve(database, settings, {5: 1.0})  # this would wait for ever, if the lock were held
        return with_scatter(*given)

    def combined():
        update_network(database, settings)
        with database.read() as connection:
            (line,) = lines.combined_lines(connection, recipes_of(settings))
            return line.due_from, [value.dvv_percent for value in values.read_values(connection, line.id)]

    with Database.open(settings.database_url) as database:
        write_curve(database, settings, dict.fromkeys(range(140), 0.0))
        monkeypatch.setattr(network, "with_scatter", disturbed)
        assert combined() == (date.min, [0] * 140)
        assert combined() == (None, [0] * 5 + [1] + [0] * 134)
