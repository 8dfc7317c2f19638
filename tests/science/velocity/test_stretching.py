import numpy as np
import pytest
from codawatch import stretching
from codawatch.errors import ShapeError
from codawatch.science.velocity.uncertainty import projected_noise

from tests.support.codas import HIGH, LAG, LOW, Coda


def test_later_arrivals_are_a_negative_change():
    def arrivals(*times_s):
        return sum(np.exp(-(((np.abs(LAG) - t) / 2) ** 2)) * np.cos(3 * (np.abs(LAG) - t)) for t in times_s)

    result = stretching(arrivals(20, 40), arrivals(20.1, 40.2), **LOW)
    assert result.dvv_percent == pytest.approx(-0.5, abs=0.01)


@pytest.mark.parametrize("shape", [LOW, HIGH])
@pytest.mark.parametrize("sides", ["both", "folded", "causal", "acausal"])
def test_a_clean_change_is_read_between_the_trials(shape, sides):
    coda, truth = Coda(shape), np.array([-2, -0.3137, 0, 0.0123, 1.5])
    result = stretching(coda.reference, coda.clean(truth), **shape, sides=sides)
    np.testing.assert_allclose(result.dvv_percent, truth, atol=0.003)
    assert result.cc.min() > 0.99


def test_sides_are_told_apart():
    coda = Coda()
    current = np.where(LAG > 0, coda.clean(-0.4), coda.clean(0.2))
    assert stretching(coda.reference, current, **LOW, sides="causal").dvv_percent == pytest.approx(-0.4, abs=0.005)
    assert stretching(coda.reference, current, **LOW, sides="acausal").dvv_percent == pytest.approx(0.2, abs=0.005)


def test_the_edge_of_the_search_is_no_measurement():
    coda = Coda()
    result = stretching(coda.reference, coda.clean(-1.2), **LOW, max_dvv_percent=1)
    assert np.isnan(result.dvv_percent)
    assert "edge" in result.reason


def test_a_mirrored_correlation_counts_once():
    coda = Coda()
    reference, current = ((rows + rows[..., ::-1]) for rows in (coda.reference, coda.days([0.1], 0.9)[0]))
    both, one = (stretching(reference, current, **LOW, sides=sides) for sides in ("both", "causal"))
    assert both.error_percent == pytest.approx(one.error_percent)


def test_a_coda_above_nyquist_is_refused():
    with pytest.raises(ShapeError, match="Nyquist"):
        stretching(np.ones(4801), np.ones(4801), **LOW | {"band_hz": (5, 12)})


def test_one_residual_serves_many_kernels():
    residual, *kernels = np.random.default_rng(0).standard_normal((4, 1, 2, 200))
    alone = [projected_noise(kernel, residual)[0] for kernel in kernels]
    assert projected_noise(np.concatenate(kernels), residual) == pytest.approx(alone)
