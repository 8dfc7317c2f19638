"""Long periods are read from summaries of their days, and must say what the single earthquakes say."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import sqlalchemy as sa
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.results.earthquakes import catalog as rows
from codawatch.results.earthquakes import family_facts
from codawatch.results.earthquakes.summaries import summarise
from codawatch.science.seismicity.features import Features
from codawatch.simulate.scenario import place
from codawatch.store import summaries
from codawatch.store.database import Database
from codawatch.store.earthquakes import catalog, counts, network, verdicts, zones
from codawatch.store.earthquakes import families as growth
from codawatch.store.earthquakes.catalog import Earthquake
from codawatch.store.earthquakes.mergers import StoredMerger
from codawatch.store.earthquakes.streams import stream_numbers
from codawatch.store.earthquakes.tables import event_hours, events, families
from codawatch.store.earthquakes.zones import Zones
from codawatch.store.tables import day_summaries

from tests.support.sites import HOUR, write_settings

START = times.hour_start(HOUR)
CHANNEL, FAMILY = "XX.A..HHZ", 1_000_001


@pytest.fixture
def site(tmp_path, database_url, serve):
    config = write_settings(tmp_path, database_url, events={})
    client, settings = serve(config), load_settings(config)
    with Database.open(database_url) as database:
        yield database, settings, lambda route, **asked: client.get(f"/api/v1/{route}", params=asked).json()


def earthquakes(count, seed):
    random = np.random.default_rng(seed)
    days = random.choice([0, 1, 2, 5, 90, 91, 400], count) + random.random(count)
    sizes = random.choice([None, 0.5, 1.0, 1.5, 2.0], count)
    return [
        Earthquake(START + timedelta(day), *place(random.choice([1, 15, 80]), 0), round(day % 7, 2), size)
        for day, size in zip(days.tolist(), sizes, strict=True)
    ]


def summary_count(database):
    with database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(day_summaries))


def test_the_catalogue_reads_alike_before_and_after_changes(site):
    database, settings, get = site

    def check():
        with database.read() as connection:
            every = catalog.between(connection, None, None)
        assert get("earthquakes/daily") == [row.model_dump(mode="json") for row in rows.daily_rows(every, settings)]
        start, end = START + timedelta(1.5), START + timedelta(90.5)
        period = {"from": times.iso(start), "to": times.iso(end)}
        for zone, most in (("", 3), ("near", 2), ("distal", 20), ("far", 1000)):
            some = [one for one in every if start <= one.time <= end and zone in ("", rows.locate(one, settings)[1])]
            found = get("earthquakes", zone=zone, max_points=most, **period)
            assert Counter(row["magnitude"] for row in found) == Counter(e.magnitude for e in rows.largest(some, most))
            given = [row["time"] for row in found]
            assert given == [time for one in some if (time := times.iso_ms(one.time)) in given]
        assert get("earthquakes", zone="far", **period) == found

    with database.write() as connection:
        catalog.add(connection, earthquakes(200, 0))
    check()
    summarise(database, settings)
    assert summary_count(database) >= 6
    check()
    with database.write() as connection:
        catalog.remove_between(connection, START + timedelta(2.2), START + timedelta(2.7))
        catalog.add(connection, [Earthquake(START + timedelta(day), *place(1, 0), 1, 3) for day in (-3, 40.5, 90.2)])
    check()
    summarise(database, settings)
    check()


def test_blocks_of_days_give_what_the_earthquakes_give(site, monkeypatch):
    """Blocks keep so few here that some answers lie within them, and others need their days."""
    (database, settings, _), random = site, np.random.default_rng(0)
    monkeypatch.setattr(zones, "_KEPT", 4)

    def add(days, least):
        sizes, away_km = least + random.random(len(days)), random.choice([1, 15, 80], len(days), p=[0.7, 0.2, 0.1])
        found = zip(days.tolist(), away_km.tolist(), sizes.tolist(), strict=True)
        with database.write() as connection:
            catalog.add(connection, [Earthquake(START + timedelta(day), *place(km, 0), 1, m) for day, km, m in found])

    def check(settings):
        edge = times.whole_days(*zones._block_of(START.date() + timedelta(100)))[0]
        before, noon, late = edge - timedelta(seconds=1), edge + timedelta(0.5), edge + timedelta(384)
        with database.read() as connection:
            every = catalog.between(connection, None, None)
            for start, end in ((None, None), (edge, late), (before, None), (noon, late - timedelta(0.5)), (None, noon)):
                within = [one for one in every if (start or one.time) <= one.time <= (end or one.time)]
                for wanted, most in (((), 3), ((), 30), (("near",), 10), (("far",), None)):
                    some = rows.in_zones(within, settings, *wanted) if wanted else within
                    choice = rows.chosen(connection, settings, start, end, *wanted)
                    assert choice.count() == len(some)
                    found = [one.earthquake for part in choice.listed(most) for one in part]
                    assert found == rows.largest(some, most or len(some))

    add(random.uniform(0, 250, 150), 0)
    add(random.uniform(150, 155, 20), 0.8)  # a swarm, with most of the largest
    add(random.uniform(400, 600, 100), 0)
    summarise(database, settings)
    check(settings)
    add(np.array([320.5, -200]), 2)
    with database.write() as connection:
        catalog.remove_between(connection, START + timedelta(150), START + timedelta(152))
    check(settings)
    summarise(database, settings)
    check(settings)
    with database.read() as connection, monkeypatch.context() as patch:
        days, real = [], summaries.read
        patch.setattr(summaries, "read", lambda *asked: days.extend(found := real(*asked)) or found)
        assert len(next(rows.chosen(connection, settings, None, None).listed(3))) == 3
        assert 0 < len(days) < summaries.DAYS_AT_ONCE
    moved = settings.model_copy(update={"catalog": settings.catalog.model_copy(update={"distal_km": 10})})
    summarise(database, moved)
    check(moved)


def test_equal_magnitudes_come_from_the_whole_period(site):
    database, settings, get = site
    with database.write() as connection:
        catalog.add(connection, [Earthquake(START + timedelta(n / 4), *place(1, 0)) for n in range(4 * 365)])
    summarise(database, settings)
    assert len({row["time"][:7] for row in get("earthquakes", max_points=30)}) == 12


def test_a_change_while_a_day_is_summarised_is_not_lost(site, monkeypatch):
    database, settings, get = site
    with database.write() as connection:
        catalog.add(connection, [Earthquake(START + timedelta(day), *place(1, 0)) for day in (0.5, 1.5)])
    real = Zones.summarise

    def overtaken(*arguments):
        found = real(*arguments)
        with database.write() as connection:
            catalog.add(connection, [Earthquake(START + timedelta(0.6), *place(1, 0))])
        return found

    with monkeypatch.context() as patch:
        patch.setattr(Zones, "summarise", overtaken)
        list(summaries.fill(database, [rows.zones_of(settings)]))
    assert [row["near"] for row in get("earthquakes/daily")] == [2, 1]


def test_classes_read_alike_before_and_after_changes(site):
    database, settings, get = site
    recipes, features = recipes_of(settings), Features(*[0.5] * len(Features._fields)).packed()
    times_ns = [(HOUR * 3600 + 2000 * n) * times.SECOND_NS for n in range(150)]
    found = [
        network.NetworkEvent(at // 10**6, at, 3, 0, name, False, features, onsets=(network.Onset(CHANNEL, at),))
        for at, name in zip(times_ns, ["VT", "LP", "VT"] * 50, strict=True)
    ]

    def check():
        every, triggers = get("network-events"), get("events")
        assert len(triggers) == 150
        for name in ("VT", "LP", "tornillo"):
            its, asked = [row for row in every if row["class"] == name], {"class": name}
            assert get("network-events", **asked) == its
            assert get("network-events", newest=70, **asked) == its[::-1][:70]
            assert get("events", **asked) == [row for row in triggers if row["class"] == name]
            by_day = Counter(row["time"][:10] for row in its)
            assert +Counter({row["date"]: row[name.lower()] for row in get("network-events/daily")}) == by_day
            assert +Counter({row["date"]: row["events"] for row in get("events/daily", **asked)}) == by_day
        (family,), votes = get("families"), Counter(row["automatic_class"] for row in every if row["families"])
        assert family["automatic_class"] == votes.most_common(1)[0][0]
        for name in ("VT", "LP", "tornillo", "unclear"):
            assert get("families", **{"class": name}) == [family] * (family["class"] == name)
        assert sum(row["new_families"] for row in get("events/daily", **{"class": family["class"]})) == 1
        assert get("network-events", family=FAMILY) == [row for row in every if row["families"]] != []
        assert get("events", family=FAMILY) == [row for row in triggers if row["family"]]
        assert (get("network-events", channel="XX.A*"), get("network-events", channel="XX.B*")) == (every, [])

    with database.write() as connection:
        network.save(connection, recipes.events.key, stream_numbers(connection, recipes, [CHANNEL]), found)
        same = {"stream": 1, "checksum": 0, "amplitude": 1, "has_coda": True, "grouped": True}
        members = (
            {"time_ns": at, "family": None if n % 7 else FAMILY, "joined_ns": times_ns[100]}
            for n, at in enumerate(times_ns)
        )
        connection.execute(events.insert(), [same | member for member in members])
        hours = [{"hour": HOUR + 24 * day} for day in range(4)]
        connection.execute(event_hours.insert().values(stream=1, checksum=0, searched_s=3600, capped=False), hours)
        life = {"first_ns": times_ns[0], "last_ns": times_ns[-3], "born_ns": times_ns[100]}
        connection.execute(families.insert().values(family=FAMILY, stream=1, events=200, measured=True, **life))
        counts.recount(connection, 1, times_ns, 0)
    summarise(database, settings)
    assert summary_count(database) == 7
    check()
    with database.write() as connection:
        network.update(connection, recipes.events.key, [replace(one, automatic="LP") for one in found[:80]])
    assert get("families")[0]["class"] == "LP"
    check()
    summarise(database, settings)
    with database.write() as connection:
        verdicts.give(connection, None, [times_ns[1]], "VT", "duty")
        verdicts.give(connection, CHANNEL, times_ns[::7], "tornillo", "duty")
        network.remove(connection, recipes.events.key, [found[50].event])
        network.update(connection, recipes.events.key, [replace(found[100], automatic="tornillo")])
    check()


def test_families_are_found_by_class_through_every_change(site, monkeypatch):
    """Twelve of 2 to 13 members, an hour apart. Those of 10 or more count as large."""
    database, settings, get = site
    monkeypatch.setattr(family_facts, "LARGE", 10)
    monkeypatch.setattr(family_facts, "_MEMBERS_A_STEP", 20)
    recipes, features = recipes_of(settings), Features(*[0.5] * len(Features._fields)).packed()
    key, names = recipes.events.key, ["VT", "LP", "unclear", "VT", "LP", "tornillo"] * 2
    members = {FAMILY + n: [(HOUR + n) * times.HOUR_NS + m * 10**11 for m in range(n + 2)] for n in range(12)}
    late_ns = (HOUR + 20) * times.HOUR_NS

    def quakes(family, name):
        its = ((at, (network.Onset(CHANNEL, at),)) for at in members[family])
        return [network.NetworkEvent(at // 10**6, at, 3, 0, name, False, features, onsets=one) for at, one in its]

    def check(expected):
        for _ in ("as changed", "summarised"):
            every = get("families")
            assert {row["family"] - FAMILY: row["class"] for row in every} == expected
            for wanted in ("VT", "tornillo", "unclear", "LP,tornillo"):
                its = [row for row in every if row["class"] in wanted.split(",")]
                assert get("families", limit=2, **{"class": wanted}) == its[:2]
                assert get("families", **{"class": wanted}) == its
            summarise(database, settings)

    with database.write() as connection:
        streams = stream_numbers(connection, recipes, [CHANNEL])
        same = {"stream": 1, "checksum": 0, "amplitude": 1, "has_coda": True, "grouped": True, "shift_s": 0}
        for (family, its), name in zip(members.items(), names, strict=True):
            network.save(connection, key, streams, quakes(family, name))
            connection.execute(events.insert(), [same | {"time_ns": t, "family": family, "joined_ns": t} for t in its])
        growth.summarise(connection, 1, members)
    check(expected := dict(enumerate(names)))
    with monkeypatch.context() as patch:
        read, real = [], family_facts._worked_out
        patch.setattr(family_facts, "_worked_out", lambda connection, ids: read.extend(ids) or real(connection, ids))
        patch.setattr(family_facts, "_summarised", lambda *_: {})
        assert [row["family"] for row in get("families", **{"class": "tornillo"})] == read == [FAMILY + 11, FAMILY + 5]
    with database.write() as connection:
        network.update(connection, key, quakes(FAMILY + 1, "tornillo") + quakes(FAMILY + 10, "VT"))
        network.remove(connection, key, [one.event for one in quakes(FAMILY + 3, "")])
        network.remove(connection, key, [one.event for one in quakes(FAMILY + 2, "")])
        verdicts.give(connection, CHANNEL, members[FAMILY + 11], "LP", "duty")
        verdicts.give(connection, CHANNEL, members[FAMILY + 7], "LP", "duty")
    check(expected := expected | {1: "tornillo", 3: "unclear", 10: "VT", 11: "LP"})
    with database.write() as connection:
        network.save(connection, key, streams, quakes(FAMILY + 2, "VT"))
        growth.save_growth(connection, 1, [], [], [], [StoredMerger(FAMILY + 4, FAMILY, late_ns, 0)])
    check({n: name for n, name in expected.items() if n != 4} | {0: "LP", 2: "VT"})
    with database.write() as connection:
        growth.wind_back(connection, 1, late_ns)
    check(expected | {2: "VT"})
