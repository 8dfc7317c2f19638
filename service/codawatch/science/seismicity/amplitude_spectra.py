"""The power spectrum of one minute, in sixths of an octave."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.noise import fourier

FREQUENCIES_HZ = 0.1 * 2 ** (np.arange(54) / 6)
SHORTEST_S = 30
_EDGES_HZ = 0.1 * 2 ** ((np.arange(55) - 0.5) / 6)


def minute_power_db(samples: Floats, sampling_rate: float) -> Floats:
    """The mean power density around each of FREQUENCIES_HZ, in dB relative to 1 unit²/Hz.

    `samples` is an unbroken stretch of up to a minute. NaN if it is too short, and above the Nyquist frequency.
    """
    found: Floats = minutes_power_db([samples], sampling_rate)[0]
    return found


def minutes_power_db(minutes: Sequence[Floats], sampling_rate: float) -> Floats:
    """`minute_power_db` of each, as rows."""
    power_db = np.full((len(minutes), len(FREQUENCIES_HZ)), np.nan)
    for count in {len(samples) for samples in minutes}:
        if count >= max(SHORTEST_S * sampling_rate, 3) and sampling_rate / 2 >= _EDGES_HZ[1]:
            alike = [number for number, samples in enumerate(minutes) if len(samples) == count]
            found = _power_db([minutes[number] for number in alike], sampling_rate)
            power_db[alike, : found.shape[1]] = found
    return power_db


def _power_db(minutes: Sequence[Floats], sampling_rate: float) -> Floats:
    count, length = len(minutes), len(minutes[0])
    size, (line, window) = max(round(60 * sampling_rate), length), _line_and_window(length)
    rows = np.zeros((count + -count % fourier.LANES, size), np.float32)
    for row, samples in zip(level := rows[:count, :length], minutes, strict=True):
        np.subtract(samples, samples[0], out=row)
    peaks = np.maximum(level.max(axis=1), -level.min(axis=1))[:, None] + np.float32(1e-30)
    level *= 1 / peaks  # squares must fit float32
    level -= level @ line.T @ line
    level *= window
    power = np.abs(fourier.forward(rows)[:count])
    np.square(power, out=power)
    mean = np.hstack([power[:, bins] @ shares for bins, shares in _shares(size, sampling_rate)])
    power_db: Floats = 10 * np.log10(np.where(mean > 0, mean * peaks.astype(np.float64) ** 2, np.nan))
    return power_db


@lru_cache(maxsize=8)
def _line_and_window(count: int) -> tuple[Floats, Floats]:
    """A level, a slope and a Hann window, each of norm 1."""
    rows = np.array([np.ones(count), np.arange(count) - (count - 1) / 2, np.hanning(count)])
    unit = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
    return unit[:2], unit[2]


@lru_cache(maxsize=8)
def _shares(size: int, sampling_rate: float) -> list[tuple[slice, Floats]]:
    """From the power of each bin to the mean density in each sixth of an octave below the Nyquist frequency.

    Most of that matrix is zero, so it comes in parts, each with the bins that it needs.
    """
    edges = _EDGES_HZ[sampling_rate / 2 >= _EDGES_HZ] * size / sampling_rate + 0.5
    below = np.clip(edges - np.arange(size // 2 + 1)[:, None], 0, 1)
    shares = np.asarray(np.diff(below) / np.diff(edges) * (2 * size**2 / sampling_rate), np.float32)
    parts = [shares[:, first : first + 8] for first in range(0, shares.shape[1], 8)]
    needed = [np.flatnonzero(part.any(axis=1)) for part in parts]
    return [(bins := slice(its[0], its[-1] + 1), part[bins].copy()) for its, part in zip(needed, parts, strict=True)]
