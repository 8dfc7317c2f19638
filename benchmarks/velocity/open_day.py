"""How far the quick search of an unfinished day is from that of a closed one, which tries every stretch."""

from dataclasses import replace
from unittest import mock

import numpy as np
from codawatch.science.velocity import doublets
from codawatch.science.velocity.attach import Neighbours, attach
from codawatch.science.velocity.baseline import Baseline
from codawatch.science.velocity.coda import Coda
from codawatch.science.velocity.method import Method

from benchmarks.measure import table
from tests.support import codas

SHAPES = (codas.LOW, codas.HIGH, codas.HIGH | {"band_hz": (5.0, 8.0), "coda_s": (3, 30)})
PAST, TODAY = np.linspace(-0.6, 0.3, 12), np.linspace(-1.5, 1.5, 50)


def differences(shape, cc):
    """Of dv/v in its errors, and of the CC with the baseline."""
    source, coda = codas.Coda(shape), Coda(len(codas.LAG), **shape)
    meter, past, stacks = doublets.DoubletMeter(coda, Method(), 0.3), source.days(PAST, cc), source.days(TODAY, cc)
    fine, windows, baseline = coda.continuous(past), meter.windows(past), Baseline.of(past, PAST, coda)
    near = replace(Neighbours.of((fine, windows), PAST, coda), baseline=baseline.window)
    quick = attach(coda.band_passed(stacks), [near] * len(stacks), [0] * len(stacks), meter)
    moved = []
    for stack, dvv in zip(stacks, quick.dvv_percent, strict=True):
        with mock.patch.object(doublets, "_STEPS_IN_AN_ERROR", 2**20):  # not rounded for storing
            row = meter.beside(stack, windows, fine, near.levels)
        usable = np.isfinite(row.change) & (row.cc >= (0 if row.is_weak else meter.min_cc))
        level = np.average((near.levels + row.change)[usable], weights=doublets.weight(row.cc)[usable])
        moved.append((dvv - 100 * np.expm1(level / 100)) / row.error_percent)
    return moved, quick.baseline_cc - baseline.cc(meter.windows(stacks))


def main():
    rows = []
    for cc in (0.6, 0.8, 0.95, 0.999):
        moved, baseline = np.abs(np.hstack([differences(shape, cc) for shape in SHAPES]))
        rows.append([cc, float(np.sqrt(np.mean(moved**2))), float(moved.max()), float(baseline.max())])
    header = ["Daily CC", "dv/v in errors, RMS", "Worst", "CC with the baseline, worst"]
    table("An unfinished day against the search of every stretch, simulated", header, rows)
