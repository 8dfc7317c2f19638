"""How far dv/v moves when correlations and doublets are stored small, in its own errors."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.signal
from codawatch import mwcs, reference_free, stretching
from codawatch.identity import Series
from codawatch.science.noise.normalize import Processing
from codawatch.science.velocity import doublets
from codawatch.store.correlation.compression import compress, decompress

from benchmarks.measure import RECORDINGS, table
from benchmarks.velocity.piton import cut, hourly_correlations
from tests.support.changed_codas import KILAUEA, kilauea
from tests.support.sites import STATIONS, day, volcano

LIMIT = 0.05
HEADER = ["Days", "Reference", "Method", "CC", "Values", "RMS", "Worst", f"Over {LIMIT}", "Gained or lost"]


def stored(rows, shape):
    return np.array([decompress(compress(row, tuple(shape["band_hz"]), shape["sampling_rate"])) for row in rows])


def fixed(method):
    return lambda rows, shape: method(rows[: min(max(len(rows) // 3, 1), 30)].mean(axis=0), rows[1:], **shape)


def free(method):
    return lambda rows, shape: reference_free(rows, np.arange(len(rows)), method=method, **shape)


WAYS = {
    ("fixed", "stretching"): fixed(stretching),
    ("fixed", "MWCS"): fixed(mwcs),
    ("none", "stretching"): free("stretching"),
    ("none", "MWCS"): free("mwcs"),
}


def moved(measure, rows, shape):
    """Each value's change in errors, its CC, and whether only one of the two ways gives it."""
    rows = rows.astype(np.float32)
    with mock.patch.object(doublets, "_rounded", lambda values, _: values):
        plain = measure(rows, shape)
    small = measure(stored(rows, shape), shape)
    # The daemon publishes nothing under `min_cc`.
    before, after = (np.where(one.cc >= 0.3, one.dvv_percent, np.nan) for one in (plain, small))
    return np.abs(after - before) / plain.error_percent, plain.cc, np.isnan(before) != np.isnan(after)


def compared(name, cases, free_mwcs_days=None):
    for way, measure in WAYS.items():
        most = free_mwcs_days if way == ("none", "MWCS") else None
        change, cc, lost = map(np.concatenate, zip(*(moved(measure, r[:most], s) for r, s in cases), strict=True))
        change, cc = change[np.isfinite(change)], cc[np.isfinite(change)]
        rms, over = float(np.sqrt(np.mean(change**2))), int((change > LIMIT).sum())
        yield [name, *way, f"{np.median(cc):.3f}", len(change), rms, float(change.max()), over, int(lost.sum())]


def simulated(band_hz, coda_s, cc, count, peak=0.0):
    """Days of the simulated volcano, with noise scaled to `cc`. `peak` is that at zero lag, in the coda's RMS."""
    rate = Processing(band_hz).sampling_rate
    series = Series.parse(f"XX.A._XX.B._ZZ_{band_hz[0]:g}-{band_hz[1]:g}")
    site = volcano(0.2 * np.sin(np.arange(count) / 58.13), STATIONS[:2], noise=0.1)
    rows = np.array([site.correlations(day(n), {series: rate}, 120)[series] for n in range(count)])
    lag_s = np.arange(-120 * rate, 120 * rate + 1) / rate
    rms = rows[0, (np.abs(lag_s) >= coda_s[0]) & (np.abs(lag_s) <= coda_s[1])].std()
    still = volcano([], STATIONS[:2], noise=1e4)
    noise = np.array([still.correlations(day(n + count), {series: rate}, 120)[series] for n in range(count)])
    rows += noise * rms / noise.std() * np.sqrt(1 / cc**2 - 1)
    width_s = 2 / (band_hz[1] - band_hz[0])
    rows += peak * rms * np.cos(np.pi * sum(band_hz) * lag_s) * np.exp(-((lag_s / width_s) ** 2))
    return rows, {"sampling_rate": rate, "band_hz": band_hz, "coda_s": coda_s}


def simulated_rows(days=730, free_mwcs_days=90):
    bands = (((0.1, 1.0), (10, 60)), ((5.0, 8.0), (3, 30)))
    for cc in (0.999, 0.9, 0.4):
        yield from compared(
            "Simulated", [simulated(*bands[0], cc, days), simulated(*bands[1], cc, days // 2)], free_mwcs_days
        )
    yield from compared("Peak of 300", [simulated(*band, 0.99, days // 4, 300) for band in bands], free_mwcs_days)
    yield from compared("Coda to 110 s", [simulated((0.1, 1.0), (50, 110), 0.95, days // 2)], free_mwcs_days)


def recorded_rows():
    with tempfile.TemporaryDirectory() as folder:
        series = list(hourly_correlations(RECORDINGS, Path(folder)))
    yield from compared("Piton, in parts", [(cut(h, n, False), shape) for _, shape, h in series for n in (2, 4, 12)])
    sets = [kilauea(RECORDINGS, band_passed) for band_passed in (True, False)]
    rate = Processing(KILAUEA["band_hz"]).sampling_rate  # as `import msnoise` stores them
    stored_sets = (scipy.signal.resample_poly(rows, rate, round(its), axis=1) for _, rows, its in sets)
    yield from compared("Kilauea", [(rows, KILAUEA | {"sampling_rate": rate}) for rows in stored_sets])


def main():
    if RECORDINGS.is_dir():
        table("Stored small against float32, on recordings: change of dv/v, in errors", HEADER, recorded_rows())
    table("The same on simulated days", HEADER, simulated_rows())


if __name__ == "__main__":
    main()
