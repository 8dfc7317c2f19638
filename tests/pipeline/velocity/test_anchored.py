from datetime import date, timedelta

import numpy as np
import pytest
from codawatch import times
from codawatch.alerts.rules.members import Members, read_layers
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Band, Series
from codawatch.pipeline.correlation import clocks as clock_step
from codawatch.pipeline.correlation.stacking import register_series, stack_due_days
from codawatch.pipeline.velocity import series
from codawatch.pipeline.velocity.anchored import Anchors
from codawatch.pipeline.velocity.network import update_network
from codawatch.science.clocks import shifted
from codawatch.store.correlation import clocks, correlations, progress
from codawatch.store.correlation.clocks import ClockDay
from codawatch.store.correlation.correlations import DayStack, HourBlock
from codawatch.store.database import Database
from codawatch.store.shelf import NO_SHELF, Shelf
from codawatch.store.velocity import lines, recent, values

from tests.support import codas
from tests.support.sites import DAY, HOUR

SETTINGS = """
[volcano]
name = "Test"
[stations]
channels = ["XX.*.*.HHZ"]
[correlation]
single_station = []
min_hours = 2
[[bands]]
hz = [3, 5]
coda_s = [4, 35]
"""
# By partner: the CC of a past day and of an hour, and the open day's dv/v.
STORIES = {"STEP": (0.9, 0.7, -1.8), "WEAK": (0.45, 0.3, 0.6), "NEW": (0.9, 0.7, None), "GAPS": (0.9, 0.7, 1.0)}
# One comes late, one belongs to the closed day, and the last begins another.
HOURS = [0, 1, 2, 4, 3, -1, 6, 7, 24]


def published(folder, shelf, hours=HOURS, each_hour=True, clock_errors=(), more="", judges_clocks=False):
    """After each hour, the newest day and the last 24 hours of each line. `clock_errors` are those of STEP."""
    folder.mkdir()
    (config := folder / "codawatch.toml").write_text(SETTINGS.replace("[[bands]]", f"{more}\n[[bands]]"))
    settings, anchors, found = load_settings(config), Anchors(shelf), []
    source, other, recipe = codas.Coda(codas.HIGH), codas.Coda(codas.HIGH, seed=1), recipes_of(settings).hourly.key
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            named = {name: Series("XX.A.", f"XX.{name}.", "ZZ", Band(3, 5)) for name in STORIES}
            known = register_series(connection, settings, dict.fromkeys(named.values(), codas.RATE))
            ids = {name: known[one] for name, one in named.items()}
            for back in range(2, 16):
                names = [name for name in ids if name != "GAPS" or back > 9]
                stacks = [DayStack(ids[name], 24, 24.0, source.days([0], STORIES[name][0])[0]) for name in names]
                correlations.save_day(connection, DAY - timedelta(back), stacks)
            for one in clock_errors:
                clocks.replace_day(connection, recipe, one.day, [one])
        for hour in hours:
            names = [name for name in ids if name != "GAPS" or hour not in (2, 6)]
            rows = [
                (other if name == "NEW" else source).days([STORIES[name][2] or 0], STORIES[name][1]) for name in names
            ]
            for one in [one for one in clock_errors if one.day <= times.day_of(HOUR + hour)][-1:]:
                rows[0] = shifted(rows[0], np.array([one.error_s]), codas.RATE) * (-1 if one.reversed else 1)
            block = HourBlock(np.int32([ids[name] for name in names]), np.ones(len(names), "f4"), np.vstack(rows))
            with database.write() as connection:
                correlations.save_hour(connection, recipe, HOUR + hour, "3-5", block)
                progress.save_report(connection, recipe, progress.HourReport(HOUR + hour, "", 1, {}, [], times.now()))
                progress.mark_day_due(connection, recipe, times.day_of(HOUR + hour), progress.LIVE.stack)
            if each_hour or hour == hours[-1]:
                stack_due_days(database, settings, progress.LIVE, shelf)
                if judges_clocks:
                    clock_step.update_clocks(database, settings, progress.LIVE, shelf=shelf)
                series.update_series(database, settings, anchors=anchors)
                update_network(database, settings)
                with database.read() as connection:
                    found.append(newest(connection, recipes_of(settings), shelf))
    return found


def newest(connection, recipes, shelf):
    (network,) = lines.combined_lines(connection, recipes)
    asked = connection, network, date.min, date.max, False
    np.testing.assert_equal(Members(shelf).combined(*asked), read_layers(*asked))  # what the rules would read
    return {
        line.series.station_b[3:-1] if line.series else line.name: (
            values.latest_value(connection, line.id)._replace(first_published_at=None),
            recent.read_recent(connection, [line.id])[-1:],
        )
        for line in [*lines.own_lines(connection, recipes), network]
    }


@pytest.mark.slow
def test_the_open_day_is_true_and_the_same_without_anchors(tmp_path, monkeypatch):
    afresh, anchored, measure = published(tmp_path / "afresh", NO_SHELF), [], series.measure_anchored
    monkeypatch.setattr(series, "measure_anchored", lambda *given: anchored.append(measure(*given)) or anchored[-1])
    assert published(tmp_path / "live", Shelf(tmp_path)) == afresh
    assert sum(map(len, anchored)) >= 15
    for name in STORIES:
        day, (last_24_hours,) = afresh[HOURS.index(7)][name]
        assert day.day == DAY and day.provisional
        for value in (day, last_24_hours):
            if (truth := STORIES[name][2]) is None:
                assert value.dvv_percent is None
            else:
                assert abs(value.dvv_percent - truth) < 3.5 * value.error_percent < 0.3


@pytest.mark.parametrize("more", ["", '[dvv]\nreference = "first"'])
def test_a_series_that_misses_the_newest_hour_is_in_the_last_24_hours_as_in_a_batch(tmp_path, more):
    live = published(tmp_path / "live", Shelf(tmp_path), [0, 1, 2], more=more)[-1]
    assert live == published(tmp_path / "batch", NO_SHELF, [0, 1, 2], each_hour=False, more=more)[-1]
    assert [(one.hour, one.hours) for one in live["GAPS"][1]] == [(HOUR + 2, 2)]


@pytest.mark.parametrize(
    ("today", "more"), [([(-0.31, True)], ""), ([(0.0, False)], "reject_weak = 0.1"), ([], "")], ids=str
)
def test_the_last_24_hours_lose_the_clock_error_of_each_of_their_days(tmp_path, today, more):
    """A day whose clocks are not judged yet has those of the day before."""
    states = enumerate([(0.12, False), *today], -1)
    errors = [ClockDay("XX.STEP.", DAY + timedelta(n), *state, 3, 3) for n, state in states]
    (right,), (wrong,) = (
        published(tmp_path / name, NO_SHELF, [-2, -1, 0, 1], False, its, more)[-1]["STEP"][1]
        for name, its in (("right", ()), ("wrong", errors))
    )
    assert wrong.cc == pytest.approx(right.cc, abs=0.002)
    assert wrong.dvv_percent == pytest.approx(right.dvv_percent, abs=right.error_percent / 10)


def test_clocks_are_judged_alike_with_kept_references(tmp_path, monkeypatch):
    compared, read, amplitudes_of = [], [], correlations.amplitudes_of
    monkeypatch.setattr(clock_step, "pair_shift", lambda bands: compared[-1].append(bands[0].reference))
    monkeypatch.setattr(
        correlations, "amplitudes_of", lambda *given: read[-1].extend(given[1]) or amplitudes_of(*given)
    )
    for name, shelf in (("afresh", NO_SHELF), ("live", Shelf(tmp_path))):
        compared.append([]), read.append([])
        published(tmp_path / name, shelf, [-3, -2, 0, 1, 2, -1, 3], judges_clocks=True)
    np.testing.assert_equal(*compared)
    assert len(read[1]) < len(read[0])
