"""The inversion as the service runs it, some weeks at a time, beside one inversion of the same doublets."""

import numpy as np
from codawatch.science.velocity.coda import Coda as Window
from codawatch.science.velocity.doublets import DoubletMeter
from codawatch.science.velocity.inversion import Prior, curve_of, invert
from codawatch.science.velocity.method import Method
from codawatch.science.velocity.reference_free import pool
from codawatch.science.velocity.settling import settle

from benchmarks.measure import table
from benchmarks.velocity import klyuchevskoy
from tests.support.codas import HIGH, LAG, LOW, Coda

DAYS = np.arange(600)


def season(count):
    return 0.2 * np.sin(np.arange(count) / 58.13)


def curves(pairs, shape=LOW, min_cc=0.3, max_dvv_percent=3.0):
    """Whole and settled, from stacks as (pair, day, lag)."""
    meter = DoubletMeter(Window(len(LAG), **shape, max_dvv_percent=max_dvv_percent), Method(), min_cc)
    days = np.arange(len(pairs[0]))
    parts = [(list(meter.rows(stacks.__getitem__, len(days), [])), days) for stacks in pairs]
    graph, errors, _ = pool(parts, len(days), min_cc)
    found = settle(lambda at, n: pool(parts, at[-1] + 1, min_cc, True, at, n)[:2], days, Prior(), min_cc)
    return invert(graph, days, errors, Prior(), 30, min_cc), curve_of(found.fits, found.misfit_percent, 30)


def rms(values):
    return float(np.sqrt(np.nanmean(values**2)))


def row(name, truth, stacks, shape=LOW, is_smooth=True):
    both = whole, settled = curves([stacks], shape)
    truth = truth - truth[:30][np.isfinite(whole.dvv_percent[:30])].mean()
    apart = (settled.dvv_percent - whole.dvv_percent) / whole.error_percent
    return [
        name,
        " / ".join(f"{rms(one.dvv_percent - truth):.4f}" for one in both),
        " / ".join(f"{100 * np.mean(np.abs(one.dvv_percent - truth) < one.error_percent):.0f}" for one in both),
        f"{rms(apart):.2f} ({np.nanmax(np.abs(apart)):.2f})",
        " / ".join(f"{rms(one.long_term_percent - truth):.3f}" for one in both) if is_smooth else "",
        int(np.sum(whole.flag != settled.flag)),
    ]


def changed(name, share, step_percent=0.0):
    """`share` of each day's coda is another."""
    old, new, truth = Coda(), Coda(seed=7), season(len(DAYS)) + step_percent * (share > 0)
    clean = np.sqrt(1 - share**2)[:, None] * old.clean(truth) + share[:, None] * new.clean(truth)
    return row(name, truth, clean + old.noise(len(DAYS), 0.85))


def rows():
    for shape in (LOW, HIGH):
        for cc in (0.95, 0.7, 0.4):
            truth = (coda := Coda(shape)).random.uniform(-1, 1, 365)
            name = "A year of random days, {:g}–{:g} Hz, CC {}".format(*shape["band_hz"], cc)
            yield row(name, truth, coda.days(truth, cc), shape, is_smooth=False)
    yield row("Ten years of seasons, CC 0.7", season(3653), Coda().days(season(3653), 0.7))
    yield changed("Another coda for 210 of 600 days", 1.0 * ((DAYS >= 190) & (DAYS < 400)))
    yield changed("A step of −0.5 % with a coda of CC 0.5", 0.87 * (DAYS >= 223), -0.5)
    yield changed("A coda that is replaced over 300 days", np.clip((DAYS - 150) / 300, 0, 1))


def main():
    header = ["Simulated", "RMS error, %", "Truth within 1σ, %", "Apart, in errors: RMS (worst)"]
    table("All at once / settled", [*header, "RMS error of the long-term curve, %", "Flags that differ"], rows())
    swing = klyuchevskoy.SWING
    found = [one.long_term_percent for one in curves(klyuchevskoy.pairs(swing, 0.06), LOW, 0, 0.5)]
    scores = [[float(np.corrcoef(one, swing)[0, 1]), float(np.polyfit(swing, one, 1)[0])] for one in found]
    table("The Klyuchevskoy season, all at once and settled", ["r", "Amplitude"], scores)
