"""Keep out of a correlation what would decide its dv/v in place of the coda: power beside the band, and tremor lines.

Both come mostly with correlations that were not whitened, as autocorrelations and many imported ones are.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Flags, Floats, running_mean
from codawatch.science.noise import fourier
from codawatch.science.velocity.coda import Coda

# The power in a band's ramps, against that between its corners. Whitened noise has about a tenth.
_MOST_IN_RAMPS = 3.0
# A line's height over the spectrum on either side of it, in twice the coda's length and in the coda alone.
_HEIGHT_IF_LASTING = 20
_HEIGHT_IN_CODA = 35
# A sharp filter leaves a line of its own at each corner, so a line there must be this many times higher.
_AT_A_CORNER = 2.5
_LEAST_SHARE = 0.08
_BINS_A_CELL = 4
_FLANK_CELLS = (2, 8)
_MOST_LINES = 4
_LEAST_LEFT = 0.01
_ROWS_AT_ONCE = 32


def steep_if_leaking(coda: Coda, sample: Floats) -> Coda:
    """The coda with a steep band-pass, if most of the power of the `sample` correlation lies in the band's ramps.

    The ocean's noise can be a thousand times stronger just below a band than in it.
    """
    window = coda.window(sample[None])[0]
    length = max(window.shape[-1], 256)
    # Untapered, the window's own ends would spread the ramps' power over the band.
    power = (np.abs(np.fft.rfft(window * np.hanning(window.shape[-1]), length)) ** 2).sum(axis=0)
    hz = np.fft.rfftfreq(length, coda.step_s)
    inside = (hz >= coda.band_hz[0]) & (hz <= coda.band_hz[1])
    return replace(coda, is_steep=True) if power[~inside].sum() > _MOST_IN_RAMPS * power[inside].sum() else coda


def without_lines(correlations: Floats, coda: Coda) -> tuple[Floats, Flags]:
    """The rows without their tremor lines, and which of them had one. Each row is judged alone.

    A line is a sine that lasts through the lags. When its frequency glides, it is stretched just as a coda is.
    """
    had_line = np.zeros(len(correlations), bool)
    for first in range(0, len(correlations), _ROWS_AT_ONCE):
        chunk = slice(first, first + _ROWS_AT_ONCE)
        had_line[chunk] = _have_lines(coda.band_passed(correlations[chunk]), coda)
    if had_line.any():
        correlations = correlations.copy()
        correlations[had_line] = [_subtracted(row, coda) for row in correlations[had_line]]
    return correlations, had_line


def passed_without_lines(correlations: Floats, coda: Coda) -> tuple[Floats, Flags]:
    """`coda.band_passed` of what `without_lines` leaves. Rows without a line are filtered only once."""
    passed = coda.band_passed(correlations)
    if (had_line := _have_lines(passed, coda)).any():
        clean = [_subtracted(row, coda) for row in correlations[had_line]]
        passed[had_line] = coda.band_passed(np.array(clean, correlations.dtype))
    return passed, had_line


def _have_lines(band_passed: Floats, coda: Coda) -> Flags:
    found: Flags = np.isfinite(_line_hz(_doubled(coda).cut(band_passed), coda))
    return found


@lru_cache(maxsize=8)
def _doubled(coda: Coda) -> Coda:
    return replace(coda, coda_s=(coda.coda_s[0], min(2 * coda.coda_s[1], coda.max_lag_s)))


def _line_hz(windows: Floats, coda: Coda) -> Floats:
    """The frequency of the strongest line in each window of the doubled coda, or NaN."""
    found, in_coda = np.full(len(windows), np.nan), windows[..., : coda.lag_s.shape[1]]
    length = fourier.fast_length(_BINS_A_CELL * windows.shape[-1])
    early = _power(in_coda, length)
    least = (early.sum(axis=1) + 1e-30) * (_LEAST_SHARE * in_coda.shape[-1] / length)
    if not len(rows := np.flatnonzero(early.max(axis=1) > least)):
        return found
    hz, early = np.fft.rfftfreq(length, coda.step_s), early[rows]
    is_strong = early > least[rows, None]
    gain, lasting = np.maximum(coda.gain(hz), 0.1) ** 2, _power(windows[rows], length)
    for power, part, height in ((early, in_coda, _HEIGHT_IN_CODA), (lasting, windows, _HEIGHT_IF_LASTING)):
        tops, cell = power.argmax(axis=1), length / part.shape[-1]
        near, far = (round(cells * cell) for cells in _FLANK_CELLS)
        for row in np.flatnonzero(is_strong[np.arange(len(tops)), tops]).tolist():
            top, source = int(tops[row]), power[row] / gain
            flanks = (source[max(top - far, 0) : max(top - near, 0)], source[top + near + 1 : top + far + 1])
            around = max((float(np.sort(flank)[len(flank) // 2]) for flank in flanks if len(flank)), default=np.inf)
            at_corner = min(abs(hz[top] - corner) for corner in coda.band_hz) < 2 * cell * hz[1]
            if source[top] > height * (_AT_A_CORNER if at_corner else 1) * around:
                found[rows[row]] = hz[top]
    return found


def _power(windows: Floats, length: int) -> Floats:
    """The windows are first levelled along the lags, since a coda that dies quickly has few and high peaks."""
    envelope = np.sqrt(running_mean(windows**2, max(windows.shape[-1] // 4, 1)))
    level = windows / (envelope + 1e-6 * envelope.max(axis=-1, keepdims=True) + np.finfo(windows.dtype).tiny)
    power: Floats = (np.abs(fourier.forward(level.astype(np.float32, copy=False), length)) ** 2).sum(axis=1)
    return power


def _subtracted(correlation: Floats, coda: Coda) -> Floats:
    """Each line is fitted on each side, as a sine whose amplitude and phase may vary slowly."""
    doubled, found = _doubled(coda), list[float]()
    window = rest = doubled.window(correlation[None], scaled=False)
    while len(found) < _MOST_LINES and np.isfinite(hz := float(_line_hz(rest, coda)[0])):
        found.append(hz)
        sines = _sines(doubled.lag_s[0], found, doubled)
        amounts = np.linalg.lstsq(sines, window[0].T, rcond=1e-3)[0]
        rest = window - (sines @ amounts).T
    if not found or np.sum(rest**2) < _LEAST_LEFT * np.sum(window**2):
        return correlation  # there would be nothing left to measure
    lag_s, gains = np.linspace(-coda.max_lag_s, coda.max_lag_s, coda.length), coda.gain(np.array(found))
    amounts /= np.maximum(np.repeat(gains, len(amounts) // len(found)), 1e-3)[:, None]
    lines = _sines(lag_s, found, doubled) @ amounts
    left: Floats = correlation - np.where(lag_s < 0, lines[:, 0], lines[:, -1])
    return left


def _sines(lag_s: Floats, frequencies_hz: list[float], coda: Coda) -> Floats:
    """For each frequency, its cosine and sine times the first six Legendre polynomials over the coda; one a column."""
    lapse_s = np.abs(lag_s)
    shapes = np.polynomial.legendre.legvander(np.interp(lapse_s, np.abs(coda.lag_s[0, [0, -1]]), [-1, 1]), 5)
    waves = (wave(2 * np.pi * hz * lapse_s) for hz in frequencies_hz for wave in (np.cos, np.sin))
    return np.hstack([shapes * wave[:, None] for wave in waves])
