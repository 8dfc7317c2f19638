"""Lead times, false alarms and diagnoses of the default rules."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import RECORDINGS, table
from tests.support.incidents import EXPECTED, incident_site
from tests.support.precursors import CASES, episodes, history, lead_and_false_alarms, utah, with_drop
from tests.support.processes import codawatch
from tests.support.sites import day

TRIALS = 100
DROPS_A_SERIES = 40


def simulated():
    rows = []
    for name, quiet_days in [*((name, 1461) for name in CASES), ("La Palma", 40)]:
        histories, years = (
            [history(CASES[name], quiet_days, seed) for seed in range(TRIALS)],
            TRIALS * quiet_days / 365.25,
        )
        (leads, false), (watch_leads, watches) = (
            np.array([lead_and_false_alarms(values, CASES[name], level=level) for values in histories]).T
            for level in ("warning", "watch")
        )
        warned = [np.median(leads), leads.min(), np.sum(leads < 0), false.sum() / years]
        rows.append([name, quiet_days, *warned, np.median(watch_leads), watches.sum() / years])
    header = ["Precursor", "Quiet days", "Median lead", "Least", "Missed", "False warnings a year"]
    table(f"{TRIALS} simulated histories each", [*header, "Lead of the watch", "False watches a year"], rows)


def real():
    series, case = utah(RECORDINGS), CASES["Ubinas"]
    for title, names in (
        ("Utah, the half used for tuning", list(series)[::2]),
        ("Utah, the other half", list(series)[1::2]),
    ):
        rows, random = [], np.random.default_rng(1)
        for name in names:
            values, errors = series[name]
            ends = random.integers(40 + case.days, len(values), DROPS_A_SERIES)
            leads = np.array(
                [lead_and_false_alarms(with_drop(values[:end], case), case, errors[:end])[0] for end in ends]
            )
            rates = (len(episodes(values, errors, level)) / len(values) * 365.25 for level in ("warning", "watch"))
            rows.append([name, len(values) / 365.25, *rates, 100 * np.mean(leads >= 5), np.median(leads)])
        rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
        table(
            title,
            ["Series", "Years", "Warnings a year", "Watches a year", "Drops caught 5 days ahead, %", "Median lead"],
            rows,
        )


def diagnoses(seeds=range(5)):
    rows = []
    for name, expected in EXPECTED.items():
        found = []
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                config = incident_site(Path(folder), name, seed)
                codawatch("backfill", "--config", config)
                found.append(
                    codawatch("alerts", "diagnose", "--date", day(4), "--config", config).out.partition(":")[0]
                )
        rows.append([name, expected, f"{found.count(expected)} of {len(found)}"])
    table("Diagnoses from simulated waveforms", ["Incident", "Right cause", "Found"], rows)


if __name__ == "__main__":
    simulated()
    real()
    diagnoses()
