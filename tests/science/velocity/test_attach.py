from dataclasses import replace

import numpy as np
import pytest
from codawatch.science.velocity.attach import Neighbours, attach
from codawatch.science.velocity.baseline import Baseline
from codawatch.science.velocity.coda import Coda
from codawatch.science.velocity.doublets import DoubletMeter, weight
from codawatch.science.velocity.method import Method

from tests.support import codas


@pytest.mark.parametrize(
    ("shape", "method", "sides"),
    [(codas.LOW, "stretching", "both"), (codas.HIGH, "stretching", "folded"), (codas.LOW, "mwcs", "acausal")],
)
def test_many_at_once_read_as_each_does_beside_its_days(shape, method, sides):
    """Clear days, weak ones, a coda that has changed, a young series, and a stack that skips the nearest day."""
    source, other = codas.Coda(shape), codas.Coda(shape, seed=1)
    meter = DoubletMeter(Coda(len(codas.LAG), **shape, sides=sides), Method(method), 0.3)
    dvv = np.linspace(-0.6, 0.3, 12)
    changed = np.vstack([source.days(dvv[:5], 0.95), other.days(dvv[5:], 0.95)])
    pasts = [source.days(dvv, 0.95), source.days(dvv, 0.45), changed, source.days(dvv[:2], 0.9), source.days(dvv, 0.8)]
    stacks, first = np.vstack([source.days([-1.0], cc) for cc in (0.9, 0.45, 0.9, 0.9, 0.8)]), [0, 0, 0, 0, 1]
    neighbours = [
        Neighbours.of((meter.coda.continuous(past), meter.windows(past)), dvv[: len(past)], meter.coda)
        for past in pasts
    ]
    found = attach(meter.coda.band_passed(stacks), neighbours, first, meter)
    for n, past in enumerate(pasts):
        days, levels = past[first[n] :], neighbours[n].levels[first[n] :]
        row = meter.beside(stacks[n], meter.windows(days), meter.coda.continuous(days), levels)
        usable = np.isfinite(row.change) & (row.cc > 0) & ((row.cc >= 0.3) | (row.is_weak and row.neighbour_cc >= 0.3))
        level = np.average((levels + row.change)[usable], weights=weight(row.cc)[usable])
        assert found.dvv_percent[n] == pytest.approx(100 * np.expm1(level / 100), abs=row.error_percent / 64)  # rounded
        assert found.error_percent[n] == pytest.approx(row.error_percent * np.sqrt(1 + 1 / len(days)), rel=0.05)
        assert found.cc[n] == pytest.approx(row.neighbour_cc, abs=1e-3)


def test_the_baseline_is_compared_even_where_no_day_is_known():
    source, coda = codas.Coda(codas.HIGH), Coda(len(codas.LAG), **codas.HIGH)
    meter, baseline = DoubletMeter(coda, Method(), 0.3), Baseline.of(source.days([0] * 5, 0.9), np.zeros(5), coda)
    stacks, alone = source.days([-1.0, 0.4], 0.8), Neighbours.of(None, np.zeros(0), coda)
    found = attach(coda.band_passed(stacks), [replace(alone, baseline=baseline.window), alone], [0, 0], meter)
    assert found.baseline_cc[0] == pytest.approx(baseline.cc(meter.windows(stacks))[0], abs=0.005)
    assert np.isnan([*found.dvv_percent, found.baseline_cc[1]]).all()
