"""The shortcuts against the plain transforms."""

import numpy as np
import pytest
from codawatch.science.noise import fourier
from codawatch.science.noise.conditioning import detrend
from codawatch.science.noise.lags import short_lags


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, np.float32)


def assert_close(ours, plain):
    assert ours.shape == plain.shape
    assert np.abs(ours - plain).max(initial=0) <= 5e-6 * np.abs(plain).max(initial=0)


@pytest.mark.parametrize("shape", [(0, 90), (1, 90), (8, 90), (3, 2, 90)])
@pytest.mark.parametrize("length", [60, 90, 125])
def test_any_number_of_rows_is_cut_or_padded(shape, length):
    rows = noise(*shape)
    assert_close(bins := fourier.forward(rows, length), np.fft.rfft(rows, length) / length)
    assert_close(fourier.inverse(bins, 90), np.fft.irfft(bins, 90))


@pytest.mark.parametrize("length", [400, 404, 405, 9000])
def test_low_bins_are_those_of_the_whole_transform(length):
    for count in range(1, 210):
        assert_close(fourier.low_bins(noise(length), count), np.fft.rfft(noise(length))[:count] / length)


@pytest.mark.parametrize("length", [100, 328, 332, 405])
def test_upsampling_is_the_inverse_of_a_padded_spectrum(length):
    bins = np.fft.rfft(noise(3, 80))
    assert_close(fourier.upsampled(bins, length), np.fft.irfft(bins, length, norm="forward"))


@pytest.mark.parametrize("length", [125, 750, 15000])
@pytest.mark.parametrize("lags_share", [1 / 32, 1 / 16, 1 / 9, 0.49])
@pytest.mark.parametrize("band", [(0, 0.5), (0.01, 0.2), (0.3, 0.49)])
def test_short_lags_are_those_of_the_whole_inverse(length, lags_share, band):
    first, stop, lags = int(band[0] * length), int(band[1] * length) + 1, int(lags_share * length)
    spectra = np.fft.rfft(noise(3, length))
    spectra[:, :first] = spectra[:, stop:] = 0
    way = short_lags(length, first, stop, lags)
    rows, inside = way.blank(3)
    inside[:] = spectra[:, first:stop]
    assert_close(way.inverse(rows), length * np.fft.irfft(spectra, length)[:, np.arange(-lags, lags + 1)])


@pytest.mark.parametrize("count", [1, 2, 199, 200, 270_684])
def test_a_large_offset_and_trend_leave_single_counts(count):
    samples, found = (8e6 + np.linspace(0, 5e4, count) + 30 * noise(count)).round(), np.empty(count, np.float32)
    detrend(samples.astype(np.float32), found)
    line = np.column_stack([np.ones(count), np.linspace(-1, 1, count)])
    assert np.abs(found - (samples - line @ np.linalg.lstsq(line, samples)[0])).max() < 0.01
