"""Clock errors and reversed sensors, from how the correlations of station pairs have shifted or flipped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats, band_edges_hz, band_shape, ramp
from codawatch.science.noise import fourier

MAX_SHIFT_S = 10.0
_MIN_CC = 0.45
_FINE_HZ_PER_HZ = 24
_MAX_STRETCH = 0.015


@dataclass(frozen=True)
class Comparison:
    """A pair's correlation in one band, and what it used to be."""

    reference: Floats
    current: Floats
    sampling_rate: float
    band_hz: tuple[float, float]
    end_s: float


@dataclass(frozen=True)
class PairShift:
    """How much later a pair's correlation lies than its reference, whether it has flipped, and the CC of that fit."""

    shift_s: float
    flipped: bool
    cc: float


@dataclass(frozen=True)
class StationState:
    """A station's clock error and polarity.

    `error_s` is positive when time stamps are late. `agreeing` of its `pairs` bear the finding out.
    """

    error_s: float = 0.0
    reversed: bool = False
    pairs: int = 0
    agreeing: int = 0


def tolerance_s(top_hz: float) -> float:
    """The least shift that counts as a clock error: a tenth of the shortest period, and at least 0.02 s.

    A smaller one is as likely a change in the noise sources, and costs dv/v little.
    """
    return max(0.1 / top_hz, 0.02)


def shifted(correlations: Floats, shift_s: Floats, sampling_rate: float) -> Floats:
    """Each row moved toward later lags by its shift: c(τ − shift), applied as a phase."""
    length = correlations.shape[1]
    padded = fourier.fast_length(length + round(2 * MAX_SHIFT_S * sampling_rate))
    turn = np.exp(-2j * np.pi * np.outer(shift_s, np.fft.rfftfreq(padded, 1 / sampling_rate)))
    moved: Floats = np.fft.irfft(np.fft.rfft(correlations, padded) * turn, padded)[:, :length]
    return moved


def pair_shift(bands: Sequence[Comparison]) -> PairShift | None:
    """The shift and polarity that maximise |mean CC of the bands| with their references. None if nothing fits.

    All bands are fitted at once, since one narrow band could mistake the shift by a cycle.
    """
    top_hz = max(band.band_hz[1] for band in bands)
    rate = _FINE_HZ_PER_HZ * int(np.ceil(top_hz))
    best = _peak(np.mean([_match(band, np.zeros(1), rate) for band in bands], axis=0), rate)
    if best.flipped or abs(best.shift_s) >= tolerance_s(top_hz):
        # A velocity change also shifts a correlation that has most of its energy on one side.
        count = int(np.ceil(_MAX_STRETCH * 6 * max(band.band_hz[1] * band.end_s for band in bands)))
        stretches = np.linspace(-_MAX_STRETCH, _MAX_STRETCH, 2 * count + 1)
        best = _peak(np.mean([_match(band, stretches, rate) for band in bands], axis=0), rate)
    return best if best.cc >= _MIN_CC else None


def _peak(cc: Floats, rate: int) -> PairShift:
    row, column = np.unravel_index(np.abs(cc).argmax(), cc.shape)
    column = np.clip(column, 1, cc.shape[1] - 2)
    left, middle, right = np.abs(cc[row, column - 1 : column + 2])
    between = np.clip((left - right) / (2 * min(left - 2 * middle + right, -1e-12)), -0.5, 0.5)
    return PairShift(float((column + between - cc.shape[1] // 2) / rate), bool(cc[row, column] < 0), float(middle))


@lru_cache(maxsize=32)
def _lag_weights(length: int, sampling_rate: float, end_s: float) -> Floats:
    """The coda counts most: direct waves move with the noise sources."""
    lag_s = np.abs(np.arange(length) - length // 2) / sampling_rate
    weights: Floats = np.sqrt(lag_s) * ramp((end_s - lag_s) / (0.2 * end_s))
    return weights


@lru_cache(maxsize=32)
def _gain(count: int, seconds: int, band_hz: tuple[float, float]) -> Floats:
    return band_shape(np.arange(count) / seconds, band_hz)


def _match(band: Comparison, stretches: Floats, rate: int) -> Floats:
    """The correlation coefficient for each stretch and each shift."""
    half = min(round(band.end_s * band.sampling_rate), len(band.current) // 2)
    middle = len(band.current) // 2
    steps = np.arange(-half, half + 1)
    if stretches.any():
        fine = np.fft.irfft(np.fft.rfft(band.reference), 8 * len(band.reference))
        copies = np.interp(8 * (middle + np.outer(1 + stretches, steps)), np.arange(len(fine)), fine)
    else:
        copies = band.reference[None, middle + steps]
    rows = np.vstack([band.current[middle + steps], copies]) * _lag_weights(
        len(steps), band.sampling_rate, half / band.sampling_rate
    )
    seconds = 1 << int(np.ceil(np.log2(len(steps) / band.sampling_rate + 2 * MAX_SHIFT_S)))
    spectra = np.fft.rfft(rows, round(seconds * band.sampling_rate))
    spectra *= _gain(spectra.shape[1], seconds, band.band_hz)
    spectra /= np.sqrt(2) * np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-30
    in_band = spectra[:, : int(band_edges_hz(band.band_hz)[1] * seconds) + 1]
    circular = fourier.upsampled(in_band[0] * in_band[1:].conj(), seconds * rate)
    most = int(MAX_SHIFT_S * rate)
    cc: Floats = np.hstack([circular[:, -most:], circular[:, : most + 1]], dtype=float)
    return cc


def station_states(pairs: dict[tuple[str, str], PairShift], tolerance: float) -> dict[str, StationState]:
    """Each station's clock error and polarity, such that a pair's shift ≈ error[b] − error[a].

    As few stations are blamed as explain the pairs: each in turn, the one that explains the most. With one pair alone
    the blame cannot be placed; it goes to the second station, which corrects the pair either way.
    """
    stations = sorted({station for pair in pairs for station in pair}, reverse=True)
    errors, flipped = dict.fromkeys(stations, 0.0), dict.fromkeys(stations, False)
    links: dict[str, list[tuple[str, float, bool]]] = {station: [] for station in stations}
    for (a, b), pair in pairs.items():
        links[a].append((b, -pair.shift_s, pair.flipped))
        links[b].append((a, pair.shift_s, pair.flipped))

    def support(station: str, error_s: float, reverse: bool) -> int:
        near_s = max(tolerance, 0.1 * abs(error_s))
        return sum(
            abs(errors[other] + shift_s - error_s) < near_s and (flipped[other] != flip) == reverse
            for other, shift_s, flip in links[station]
        )

    def proposal(station: str) -> tuple[int, str, float, bool]:
        error_s = float(np.median([errors[other] + shift_s for other, shift_s, _ in links[station]]))
        reverse = 2 * sum(flipped[other] != flip for other, _, flip in links[station]) > len(links[station])
        if abs(error_s) < tolerance:
            error_s = 0.0
        agreeing = support(station, error_s, reverse)
        gain = agreeing - support(station, errors[station], flipped[station])
        return (gain if 3 * agreeing >= 2 * len(links[station]) else 0), station, error_s, reverse

    for _ in stations:
        gain, station, error_s, reverse = max(map(proposal, stations))
        if gain <= 0:
            break
        errors[station], flipped[station] = error_s, reverse
    return {s: StationState(errors[s], flipped[s], len(links[s]), support(s, errors[s], flipped[s])) for s in stations}
