from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from codawatch.alerts.rules import unrest
from codawatch.alerts.rules.episodes import advance
from codawatch.alerts.rules.signals import judge, verdicts
from codawatch.alerts.rules.words import ending, first_sign, smallest_change
from codawatch.config.alerting import Rule
from codawatch.imports.backtest import SeriesFile
from codawatch.store.shelf import NO_SHELF, Shelf

from tests.support.precursors import CASES, START, curve
from tests.support.unrest import (
    DIP,
    DROP,
    EXPLOSION,
    RISE,
    SLIDE,
    STATIONS,
    dates_before_the_explosion,
    fired,
    great_sitkin,
    heavy_tails,
    lead,
    ramp,
    write_pairs,
)


def spans(rule, curves):
    return [((one.start - START).days, one.end and (one.end - START).days) for one in fired(rule, curves)]


def quiet(change, seed=0, noise=0.02):
    return [curve(np.random.default_rng(seed).normal(0, noise, len(change)) + change)]


@pytest.mark.parametrize(
    ("case", "least_lead", "most_missed"),
    [(CASES["La Palma"], 1, 2), (CASES["Piton de la Fournaise"], 3, 0), (CASES["Ubinas"], 14, 0), (SLIDE, 35, 0)],
)
def test_precursors_added_to_great_sitkin_are_caught(recordings, case, least_lead, most_missed):
    leads = np.array(
        [
            lead(great_sitkin(recordings), case, day)
            for day in dates_before_the_explosion(case, 13 if most_missed else 5)
        ]
    )
    assert np.median(leads) >= least_lead
    assert np.sum(leads < 0) <= most_missed


def test_a_drop_in_one_band_alone_is_caught(recordings):
    case = CASES["Ubinas"]
    assert min(lead(great_sitkin(recordings), case, day, ["0.4-1"]) for day in dates_before_the_explosion(case, 3)) >= 8


def test_great_sitkin_is_quiet_until_its_explosion_and_its_rise_is_named(recordings):
    assert fired(DROP, great_sitkin(recordings))[0].start == EXPLOSION
    assert first_sign(fired(RISE, great_sitkin(recordings))[0]).startswith("a rise")


def test_heavy_tails_rarely_fire():
    bands = heavy_tails(3652, 0)
    assert len(fired(DROP, bands)) <= 1
    assert len(fired(DIP, bands)) + len(fired(RISE, bands)) <= 20


def test_a_rise_is_a_watch_but_the_return_from_a_drop_is_not():
    assert [spans(rule, quiet(ramp(130, 100, 10, 0.5))) != [] for rule in (DROP, DIP, RISE)] == [False, False, True]
    assert spans(RISE, quiet(ramp(250, 100, 10, -0.5) + ramp(250, 130, 10, 0.5))) == []


@pytest.mark.parametrize("gap", [42, 200])
def test_data_that_returns_slower_is_a_watch_that_names_the_gap(gap):
    def returning(change):
        return quiet(np.r_[np.zeros(100), np.full(gap, np.nan), np.full(5, change)])

    assert f"spans a gap of {gap} days" in first_sign(fired(DIP, returning(-0.5))[0])
    assert fired(DIP, returning(-0.05)) == []


def test_a_steady_fall_stays_open():
    ((start, end),) = spans(DROP, heavy_tails(700, 1, ramp(700, 200, 500, -10)))
    assert (start <= 210, end) == (True, None)


def test_an_episode_teaches_nothing():
    crisis = ramp(500, 200, 20, -3) + ramp(500, 230, 20, 3)
    calm, after = (next(judge(DROP, quiet(change, noise=0.05))).least[0] for change in (0 * crisis, crisis))
    assert after == pytest.approx(calm, rel=0.2)


@pytest.mark.parametrize("rule", [DROP, Rule(name="own", metric="dvv_departure", below=-4, recover_days=3)])
def test_an_all_clear_tells_a_return_from_a_new_level(rule):
    fall = ramp(300, 100, 3, -0.5)
    (levelled,), (returned,) = (fired(rule, quiet(change)) for change in (fall, fall + ramp(300, 106, 3, 0.5)))
    assert "only levelled off" in ending(levelled)
    assert float(ending(levelled).partition("still ")[2][:4]) == pytest.approx(0.5, abs=0.06)
    assert ending(returned) == "It has returned to its earlier level."


def test_revised_values_that_hide_the_ramp_do_not_end_a_fall():
    (episode,) = fired(DROP, quiet(ramp(110, 100, 50, -1)))
    revised = quiet(-0.02 * (np.arange(115) - 100.0))
    advance(DROP, revised, [episode], [START + timedelta(110)])
    assert (episode.is_open, episode.last_day) == (True, START + timedelta(114))


@pytest.mark.parametrize(("offset", "warns"), [(0.25, True), (1.0, False)])
def test_a_step_must_pass_the_error_of_its_offset(offset, warns):
    (plain,) = quiet(ramp(200, 100, 1, -1.0))
    shared = {point.day: offset for point in plain.points[100:]}
    points = [point._replace(error=np.hypot(0.02, shared.get(point.day, 0))) for point in plain.points]
    assert bool(fired(DROP, [replace(plain, points=points, offsets=shared)])) == warns


def test_days_with_large_errors_fire_nothing():
    (plain,) = quiet(ramp(120, 100, 1, -0.5))
    points = [point._replace(error=0.02 if at < 100 else 0.3) for at, point in enumerate(plain.points)]
    assert (len(fired(DIP, [plain])), fired(DIP, [replace(plain, points=points)])) == (1, [])


def test_the_kilauea_eruption_warns(recordings):
    assert fired(DROP, SeriesFile(recordings / "kilauea-2018-eruption" / "published.csv").curves(DROP))[0].is_open


def test_a_band_that_leaves_or_joins_makes_no_step_in_the_mean():
    random = np.random.default_rng(0)
    rows = random.normal(0, 0.02, (3, 300)) + np.array([[0], [2.0], [-3]])
    rows[1, 100:150], rows[2, :200] = np.nan, np.nan
    bands = [curve(row, name=name) for row, name in zip(rows, ("1-3", "3-5", "5-8"), strict=True)]
    assert fired(DIP, bands) + fired(RISE, bands) == []


@pytest.mark.parametrize(("count", "warns"), [(1, False), (2, True)])
def test_one_station_is_a_watch_and_two_are_a_warning(tmp_path, count, warns):
    file = SeriesFile(write_pairs(tmp_path / "pairs.csv", 130, 0, ramp(130, 110, 1, -0.4), STATIONS[:count]))
    assert bool(fired(DROP, file.curves(DROP))) == warns
    # Again with the network's own value held still, as it is in a larger one.
    curves = [replace(one, points=quiet(np.zeros(130))[0].points) for one in file.curves(DIP)]
    (watch,) = fired(DIP, curves)
    assert [subject["station"] for subject in watch.subjects.values()] == STATIONS[:count]
    assert bool(fired(DROP, curves)) == warns


def test_the_stated_smallest_change_is_about_the_smallest_that_fires():
    size, text = smallest_change(DROP, list(judge(DROP, quiet(np.zeros(200), noise=0.05))))
    days = int(text.split()[-2])
    caught = [bool(fired(DROP, quiet(ramp(200 + days, 200, days, k * size), noise=0.05))) for k in (0.3, 1.7)]
    assert (size < 0, caught) == (True, [False, True])


@pytest.mark.slow
def test_day_by_day_equals_the_backtest_with_bands_gaps_and_stations(tmp_path):
    change = ramp(150, 50, 3, -0.5) + ramp(150, 60, 3, 0.5) + ramp(150, 120, 5, -0.5)
    pairs = SeriesFile(write_pairs(tmp_path / "pairs.csv", 150, 1, change, STATIONS[:1])).curves(DIP)
    holes = np.where(np.random.default_rng(0).random(150) < 0.2, np.nan, 0)
    others = [curve(holes + one.values, name=one.band) for one in heavy_tails(150, 2, ramp(150, 85, 4, -0.6))[:2]]
    whole, stored = [*pairs, *others], {}
    for day in (START + timedelta(n) for n in range(45, 150, 3)):
        known = [until(one, day) for one in whole]
        changed = [day - timedelta(back) for back in range(3)]
        stored |= {id(one): one for one in advance(DIP, known, list(stored.values()), changed).touched}
    batch = fired(DIP, [until(one, day) for one in whole])
    assert len(batch) >= 2
    assert [(e.start, e.end, e.subjects) for e in stored.values()] == [(e.start, e.end, e.subjects) for e in batch]


@pytest.mark.slow
def test_a_lesson_from_earlier_in_the_day_changes_no_verdict(tmp_path, monkeypatch):
    random, shelf, learned, learn = np.random.default_rng(0), Shelf(tmp_path), [], unrest.learn_background
    monkeypatch.setattr(unrest, "learn_background", lambda *given: learned.append(1) or learn(*given))
    change = ramp(900, 200, 8, -0.5) + ramp(900, 560, 10, -0.6) + ramp(900, 600, 10, 0.6) + ramp(900, 850, 6, -0.5)
    bands = np.array([one.values for one in heavy_tails(900, 3, change)[2:]])
    bands[0, random.random(900) < 0.2] = bands[1, 580:] = np.nan

    def judged(values, shelf):
        curves = [replace(curve(row, name=str(n)), shelf=shelf) for n, row in enumerate(values)]
        first = START + timedelta(values.shape[1] - 2)
        return [(one.verdicts, one.least) for rule in (DROP, DIP, RISE) for one in judge(rule, curves, first)]

    spared = holding = 0
    for today in (203, 568, 607, 761, 854):
        values = bands[:, : today + 1].copy()
        judged(values, shelf)
        for day in (-1, -30):  # the open day moves, and then late data comes
            values[:, day] -= 0.05
            expected, before = judged(values, NO_SHELF), len(learned)
            assert judged(values, shelf) == expected
            spared += len(learned) == before
            holding += len(learned) == before and any(v.holds for found, _ in expected for v in found.values())
    assert spared >= 3 and holding >= 2


def until(one, day):
    members = one.members and (lambda first, last: one.members(first, min(last, day)))
    return replace(one, points=[point for point in one.points if point.day <= day], members=members)


def test_a_constant_curve_is_quiet():
    assert not any(verdict.breached for verdict in verdicts(DIP, curve(np.zeros(100))).values())
