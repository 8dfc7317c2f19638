"""The shortcuts against the plain transforms."""

import numpy as np
import pytest
import scipy.signal
from codawatch.science.noise import decimation, fourier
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


@pytest.mark.parametrize("rate", [40, 100, 125, 250])
@pytest.mark.parametrize("top_hz", [1.225, 8.75])
def test_decimating_keeps_slow_waves_and_folds_back_no_fast_ones(rate, top_hz):
    length, count = 600 * rate, int(600 * top_hz)
    spectrum = np.fft.rfft(noise(length)) / length
    spectrum[count:] *= 10
    assert (decimation.factor_for(length, count) > 1) == (rate > 9 * top_hz)
    found = fourier.low_bins(np.fft.irfft(spectrum * length).astype(np.float32), count)
    assert np.abs(found - spectrum[:count]).max() < 2e-5 * np.abs(spectrum[:count]).max()


@pytest.mark.parametrize("cycles", [120, 10_000])
def test_a_wave_near_full_scale_costs_no_more_precision_than_in_the_whole_transform(cycles):
    samples = (2e6 * np.sin(2 * np.pi * cycles * np.arange(60_000) / 60_000) + 10 * noise(60_000)).astype(np.float32)
    plain = np.fft.rfft(samples.astype(float))[4000:5250] / 60_000
    few, every = (np.linalg.norm(fourier.low_bins(samples, count)[4000:5250] - plain) for count in (5250, 30_001))
    assert few < 1.2 * every


@pytest.mark.parametrize("length", [100, 328, 332, 405])
def test_upsampling_is_the_inverse_of_a_padded_spectrum(length):
    bins = np.fft.rfft(noise(3, 80))
    assert_close(fourier.upsampled(bins, length), np.fft.irfft(bins, length, norm="forward"))


@pytest.mark.parametrize("length", [125, 750, 15000])
@pytest.mark.parametrize("lags_share", [1 / 31, 1 / 16, 1 / 9, 0.49])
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


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_an_offset_costs_no_precision_in_any_unit(unit):
    samples, found = (unit * (16_000 + noise(60_000))).astype(np.float32), np.empty(60_000, np.float32)
    detrend(samples, found)
    assert np.abs(found - scipy.signal.detrend(samples.astype(float))).max() < 1e-5 * unit


def test_transforms_take_lists():
    assert_close(fourier.inverse(fourier.forward([1.0, 2, 0, 4]).tolist(), 4), np.array([1, 2, 0, 4]) / 4)
