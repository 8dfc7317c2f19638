"""An hour with 200 triggers against a store of Sabancaya's size and one ten times larger.

All waveforms are simulated, and have one spectrum and one envelope, which makes them hard to tell apart.
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.signal
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Channel
from codawatch.pipeline.earthquakes.families import update_families
from codawatch.pipeline.earthquakes.triggers import detect_triggers, detector_for, save_triggers
from codawatch.science.seismicity.families import PATIENCE, Event, Membership
from codawatch.store.database import Database
from codawatch.store.earthquakes import families, records
from codawatch.store.earthquakes.counts import daily_counts
from codawatch.store.earthquakes.streams import claim, read_stream, stream_numbers
from codawatch.waveforms.hour import ChannelHour

from benchmarks import jobs
from benchmarks.measure import table

CHANNEL = Channel("XX", "S00", "00", "HHZ")
HOUR = times.hours_of(jobs.FIRST_DAY).start
TRIGGERS = 200


def swarm_hour(seed):
    random, rate = np.random.default_rng(seed), jobs.RATE_HZ
    envelope = np.ones(3600 * rate)
    decay = 60 * np.exp(-np.arange(30 * rate) / (3 * rate))
    for start in (np.linspace(60, 3520, TRIGGERS) + random.uniform(-2, 2, TRIGGERS)) * rate:
        envelope[int(start) : int(start) + len(decay)] += decay
    noise = scipy.signal.lfilter([10], [1, -0.8], random.standard_normal(len(envelope)))
    return ChannelHour(CHANNEL, rate, (envelope * noise).astype(np.float32), None, 0.0, 0)


def distinct_records(options, count):
    """The first hundred are every other event of the hour that is timed, so half of that hour repeats."""
    record, found, seed = detector_for(options).record, [], 0
    while sum(map(len, found)) < count:
        hour = np.frombuffer(detect_triggers(swarm_hour(seed), HOUR, options).found.records, record)
        found.append(hour if seed else hour[::2])
        seed += 1
    return np.concatenate(found)[:count]


def fill(settings, family_count, repeaters):
    """The families over five years, and as many recent orphans as are ever compared."""
    sources = distinct_records(settings.events, family_count + PATIENCE)
    owners = np.arange(repeaters) % family_count
    found = np.concatenate([sources[owners], sources[family_count:]])
    days_ago = np.concatenate([np.linspace(1826, 7, repeaters), np.linspace(6, 1, PATIENCE)])
    found["time_ns"] = HOUR * times.HOUR_NS - (days_ago * times.DAY_NS).astype(np.int64)
    events = [Event(int(record["time_ns"]), record["waveform"]) for record in found]
    ids = (families.IDS_A_STREAM + 1 + owners).tolist()
    joined = [Membership(one.time_ns, family, 1, 0, one.time_ns) for one, family in zip(events, ids, strict=False)]
    cores = [families.StoredCore(ids[n], 4, events[n].time_ns, 0, events[n].waveform) for n in range(family_count)]
    with Database.open(settings.database_url) as database, database.write() as connection:
        stream = stream_numbers(connection, recipes_of(settings), [str(CHANNEL)])[str(CHANNEL)]
        claim(connection, read_stream(connection, stream), events[-1].time_ns)
        records.add_events(connection, stream, [(record, None) for record in found])
        families.save_growth(connection, stream, found["time_ns"].tolist(), list(map(vars, joined)), cores)
        measured = {one.time_ns: {"reference_ns": events[n].time_ns} for one, n in zip(events, owners, strict=False)}
        records.update_events(connection, stream, measured)
        for core in cores:
            families.mark_measured(connection, core.family)


def one_hour(folder, family_count, repeaters, min_cc):
    """CPU from the decoded samples to stored families, counts and dv/v."""
    job = jobs.write_job(folder, folder.parent / "sds", ["events"])
    settings = load_settings(jobs.set_key(job, "events", f"min_cc = {min_cc}"))
    fill(settings, family_count, repeaters)
    data = swarm_hour(0)
    with Database.open(settings.database_url) as database:
        started = time.process_time()
        found = detect_triggers(data, HOUR, settings.events)
        with database.write() as connection:
            save_triggers(connection, settings, HOUR, [found])
        queued = time.process_time()
        update_families(database, settings)
        ended = time.process_time()
        with database.read() as connection:
            [day] = daily_counts(connection, recipes_of(settings), jobs.FIRST_DAY, jobs.FIRST_DAY)
    shutil.rmtree(folder)
    return [family_count, repeaters, min_cc, day.events, day.repeaters, queued - started, ended - started]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        jobs.write_archive(folder / "sds", stations=1, components="Z", hours=1)  # for its metadata
        cases = (2500, 16_000, 0.85), (25_000, 160_000, 0.85), (2500, 16_000, 0.7)
        rows = [one_hour(folder / "store", *case) for case in cases]
    header = ["Families", "Repeaters", "min_cc", "Triggers", "Matched", "Hourly job, s", "In all, s"]
    table(
        "CPU for one hour",
        [*header, "To the first row"],
        [[*row, row[-1] / rows[0][-1]] for row in rows],
    )


if __name__ == "__main__":
    main()
