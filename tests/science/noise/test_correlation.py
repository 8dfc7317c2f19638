import numpy as np
import pytest
from codawatch.science.noise.correlate import correlate, prepare
from codawatch.science.noise.normalize import Processing
from codawatch.science.noise.rotation import rotate
from codawatch.science.noise.spectrum import HourSpectrum, hour_spectrum, usable_stretches

RATE = 20
NOISE = np.random.default_rng(1).normal(size=(3, 3600 * RATE)).astype(np.float32) * 1000
USUAL = Processing((1, 3), max_lag_s=20)


def spectrum(samples, valid=None, offset_s=0.0):
    return hour_spectrum(samples, usable_stretches(samples, valid, RATE), offset_s, 10)


def correlation(a, b, processing=USUAL, whiten=True):
    traces = tuple(prepare([[one]], processing, whiten)[0] for one in (a, b))
    (values,), (weight,) = correlate([traces], processing)
    return values, weight


def peak_s(values, rate=10):
    return (values.argmax() - len(values) // 2) / rate


@pytest.mark.parametrize("normalization", ["clip", "one_bit", "envelope"])
@pytest.mark.parametrize("window_s", [120, 700, 3600])
def test_a_later_arrival_at_b_is_a_positive_lag(normalization, window_s):
    processing = Processing((1, 3), window_s, 20, normalization)
    values, weight = correlation(spectrum(NOISE[0]), spectrum(np.roll(NOISE[0], 2 * RATE)), processing)
    assert peak_s(values) == 2
    assert 0.7 < values.max() <= 1
    assert weight == 1


def test_a_start_between_samples_is_not_rounded():
    hz = np.fft.rfftfreq(NOISE.shape[1], 1 / RATE)
    sampled_later = np.fft.irfft(np.fft.rfft(NOISE[0]) * np.exp(2j * np.pi * hz * 0.02)).astype(np.float32)
    values, _ = correlation(spectrum(NOISE[0]), spectrum(sampled_later, offset_s=0.02))
    np.testing.assert_allclose(values, values[::-1], atol=1e-3)


@pytest.mark.parametrize("normalization", ["clip", "one_bit", "envelope"])
def test_gaps_and_flat_stretches_add_nothing(normalization):
    processing = Processing((1, 3), 3600, 20, normalization)
    valid = np.arange(NOISE.shape[1]) >= 1800 * RATE
    gappy, weight = correlation(spectrum(NOISE[0] * valid, valid), spectrum(NOISE[0]), processing)
    stuck, _ = correlation(spectrum(np.where(valid, NOISE[0], 50_000)), spectrum(NOISE[0]), processing)
    assert weight == 0.5
    np.testing.assert_allclose(stuck, gappy, atol=1e-6)
    traces = (
        prepare([[spectrum(NOISE[0] * valid, valid)]], processing)[0],
        prepare([[spectrum(NOISE[0] * ~valid, ~valid)]], processing)[0],
    )
    assert correlate([traces], processing)[1] == 0


def test_an_offset_that_drifts_changes_nothing():
    drifting = NOISE[0] + np.linspace(0, 50_000, NOISE.shape[1], dtype=np.float32)
    other = spectrum(NOISE[0] + NOISE[1])
    np.testing.assert_allclose(
        correlation(spectrum(drifting), other)[0], correlation(spectrum(NOISE[0]), other)[0], atol=1e-4
    )


def test_an_autocorrelation_keeps_its_echo():
    echoing = spectrum(NOISE[0] + 0.5 * np.roll(NOISE[0], 8 * RATE))
    values, _ = correlation(echoing, echoing, whiten=False)
    assert values[200 + 80] == pytest.approx(0.4, abs=0.03)


def test_rotation_from_sensors_that_are_not_at_right_angles():
    north, east = NOISE[:2]

    def along(degrees):
        return spectrum(north * np.cos(np.radians(degrees)) + east * np.sin(np.radians(degrees)))

    turned = rotate((along(238), along(318)), (238, 318), 90)
    np.testing.assert_allclose(turned.values, along(90).values, atol=1e-3)


def test_band_amplitude_is_that_of_a_sine():
    sine = (100 * np.sin(2 * np.pi * 2 * np.arange(3600 * RATE) / RATE)).astype(np.float32)
    assert spectrum(sine).rms((1, 3)) == pytest.approx(100 / np.sqrt(2), rel=0.01)


def test_a_spectrum_may_be_a_column_of_a_table_and_its_flags_numbers():
    whole = spectrum(NOISE[0])
    column = HourSpectrum(np.column_stack([whole.values] * 2)[:, 0], whole.usable.astype(float), whole.nyquist_hz)
    assert column.rms((1, 3)) == whole.rms((1, 3))
    assert correlation(column, whole)[1] == 1


def test_seconds_struck_out_after_one_correlation_are_missing_from_the_next():
    pair = tuple(prepare([[spectrum(one)] for one in NOISE[:2]], USUAL))
    assert correlate([pair], USUAL)[1] == 1
    pair[0].usable[:900] = False
    assert correlate([pair], USUAL)[1] == 0.75
