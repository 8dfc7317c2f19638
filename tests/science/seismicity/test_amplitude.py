"""The shortcuts of RSAM's filter against SciPy's, in double precision."""

import numpy as np
import pytest
import scipy.signal
from codawatch.science.seismicity.amplitude import band_passed, interval_amplitude


def plain(samples, rate, band_hz):
    return scipy.signal.sosfiltfilt(scipy.signal.butter(4, band_hz, "bandpass", fs=rate, output="sos"), samples)


def quiet_at_the_ends(count):
    """So that it does not matter how they are continued."""
    return np.pad(np.random.default_rng(0).standard_normal(count // 2), count // 4).astype(np.float32)


@pytest.mark.parametrize("band_hz", [(1, 20), (1, 2), (4, 4.3), (10, 49.5)])
def test_a_halved_stretch_has_no_seam(band_hz):
    samples = quiet_at_the_ends(60_004)
    expected = plain(samples.astype(float), 100, band_hz)
    assert np.abs(band_passed(samples, 100, band_hz) - expected)[5000:-5000].max() < 1e-5 * expected.std()


@pytest.mark.parametrize("rate", [50, 100, 250])
@pytest.mark.parametrize("tone", [0, 1e3, 3e4])
def test_a_low_band_hears_nothing_of_a_loud_fast_tone(rate, tone):
    samples = quiet_at_the_ends(600 * rate)
    samples += tone * np.hanning(len(samples)) ** 2 * np.sin(2 * np.pi * 19.6 * np.arange(len(samples)) / rate)
    found, expected = interval_amplitude([samples], rate, (0.1, 1)), plain(samples.astype(float), rate, (0.1, 1))
    assert (found.rsam, found.rms) == pytest.approx((np.abs(expected).mean(), expected.std()), rel=3e-3)


@pytest.mark.parametrize("band_hz", [(8, 9), (10, 11)])
def test_the_middle_of_a_halved_stretch_does_not_ring_into_its_ends(band_hz):
    for at in range(28_000, 32_000, 100):
        samples = np.zeros(60_000, np.float32)
        samples[at : at + 2] = 1, -1
        filtered = np.abs(band_passed(samples, 100, band_hz))
        assert max(filtered[:1000].max(), filtered[-1000:].max()) < 1e-5 * filtered.max()


def test_stretches_may_be_empty_or_masked_arrays():
    samples = quiet_at_the_ends(60_000)
    expected = interval_amplitude([samples], 100, (1, 20))
    assert interval_amplitude([samples[:0], np.ma.array(samples)], 100, (1, 20)) == expected
