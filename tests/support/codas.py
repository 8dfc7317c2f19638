"""Simulated correlations with a known stretch, built as sums of sines so that no interpolation is involved."""

import numpy as np

RATE = 20.0
LAG = np.arange(-2400, 2401) / RATE
LOW = {"sampling_rate": RATE, "band_hz": (0.1, 1.0), "coda_s": (10, 60)}
HIGH = {"sampling_rate": RATE, "band_hz": (3.0, 5.0), "coda_s": (4, 35)}


class Coda:
    """A random coda within a band, under an envelope of exp(−|t| / 40 s)."""

    def __init__(self, shape=LOW, seed=0):
        self.shape, self.random = shape, np.random.default_rng(seed)
        low, high = shape["band_hz"]
        self._hz = np.arange(low, high, 1 / 256)
        self._terms = self.random.normal(size=(len(self._hz), 2)) @ [1, 1j]
        self.window = (np.abs(LAG) >= shape["coda_s"][0]) & (np.abs(LAG) <= shape["coda_s"][1])
        fine = np.zeros(2**18, complex)
        fine[: len(self._hz)] = self._terms
        self._baseband = np.fft.ifft(fine, norm="forward")  # one period of 256 s, a sample each millisecond
        self.reference = self.clean(0)

    def clean(self, dvv_percent, clock_s=0.0):
        t = (LAG - clock_s) * (1 + np.asarray(dvv_percent, float)[..., None] / 100)
        position = t % 256 * 1024
        index, part = position.astype(int), position % 1
        slow = self._baseband[index % 2**18] * (1 - part) + self._baseband[(index + 1) % 2**18] * part
        return (slow * np.exp(2j * np.pi * self._hz[0] * t)).real * np.exp(-np.abs(t) / 40)

    def noise(self, count, cc, decaying=False):
        """Band-limited noise that leaves a correlation coefficient of `cc` with the clean coda."""
        hz = np.fft.rfftfreq(len(LAG), 1 / RATE)
        inside = (hz >= self.shape["band_hz"][0]) & (hz <= self.shape["band_hz"][1])
        noise = np.fft.irfft(np.fft.rfft(self.random.normal(size=(count, len(LAG)))) * inside, len(LAG))
        noise *= np.exp(-np.abs(LAG) / 40) if decaying else 1
        return noise * self.reference[self.window].std() / noise[:, self.window].std() * np.sqrt(1 / cc**2 - 1)

    def days(self, dvv_percent, cc, decaying=False):
        return self.clean(dvv_percent) + self.noise(len(dvv_percent), cc, decaying)

    def limit_percent(self, cc):
        """The RMS error of least squares on noise like ours, in the linear regime."""
        slope = ((self.clean(0.001) - self.clean(-0.001)) / 0.002)[self.window]
        return float((self.noise(2000, cc)[:, self.window] @ slope).std() / (slope @ slope))
