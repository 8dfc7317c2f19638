import numpy as np
import pytest
import scipy.integrate
from codawatch.errors import InputError, ShapeError
from codawatch.science.imaging.bayes import Inverter
from codawatch.science.imaging.depth import Layers, rayleigh_sensitivity
from codawatch.science.imaging.gaussian import l_curve_corner
from codawatch.science.imaging.grid import Grid
from codawatch.science.imaging.lapse import LapseMeter
from codawatch.science.imaging.transport import Medium, kernel
from codawatch.science.velocity.coda import Coda

from tests.support.anomalies import random_walk

A = np.array([-2.0, 1.0])
PARTNERS = pytest.mark.parametrize("b", [A, np.array([3.0, -1.0])], ids=["one station", "pair"])


@pytest.mark.parametrize("time_s", [3, 20, 60])
def test_p_integrates_to_one(time_s):
    medium = Medium()
    path = medium.speed_km_s * time_s

    def ring(angle):
        return 2 * np.pi * path**2 * np.sin(angle) * np.cos(angle) * float(medium.scattered(path * np.sin(angle), path))

    assert scipy.integrate.quad(ring, 0, np.pi / 2)[0] + medium.direct_share(time_s) == pytest.approx(1, rel=1e-6)


@PARTNERS
@pytest.mark.parametrize("time_s", [8, 20, 50])
@pytest.mark.parametrize("free_km", [0.5, 5, 100])
def test_k_integrates_to_its_closed_form(b, time_s, free_km):
    found = kernel(Grid(0, 0, 1, 80, 80), A, b, time_s, Medium(1.38, free_km))
    exact = (np.sqrt((1.38 * time_s) ** 2 - np.sum((b - A) ** 2)) + free_km) / 1.38
    assert (found.cells.sum(), found.total_s) == pytest.approx((exact, exact), rel=0.02)


@PARTNERS
def test_k_matches_a_random_walk(b):
    grid, medium = Grid(0, 0, 2, 16, 16), Medium()
    scatterings, time_spent = random_walk(grid, A, b, 20, medium)
    found = kernel(grid, A, b, 20, medium)
    assert np.abs(found.cells - scatterings).sum() < 0.1 * found.total_s
    assert np.abs(found.cells * 20 / found.total_s - time_spent).sum() < 0.15 * 20


def test_the_inversion_equals_the_textbook_formula():
    grid, random = Grid(0, 0, 0.5, 7, 5), np.random.default_rng(0)
    design, data, errors = random.random((6, 36)), random.normal(size=4), random.uniform(0.1, 1, 4)
    prior = np.eye(36)
    prior[:35, :35] = np.exp(-np.linalg.norm(grid.centres - grid.centres[:, None], axis=2) / 2)
    prior, rows = 0.25 * prior, np.array([0, 2, 3, 5])
    gain = prior @ design[rows].T @ np.linalg.inv(design[rows] @ prior @ design[rows].T + np.diag(errors**2))
    image = Inverter(grid, design, 0.5, 2).solve(rows, data, errors)
    np.testing.assert_allclose(image.values, (gain @ data)[:35], atol=1e-9)
    np.testing.assert_allclose(image.restitution, (gain @ design[rows]).sum(axis=1)[:35], atol=1e-9)
    np.testing.assert_allclose(image.error**2, np.diag(prior - gain @ design[rows] @ prior)[:35], atol=1e-9)
    assert Inverter(grid, design, 0.5, 2).solve(rows, data, errors, non_negative=True).values.min() >= 0


@pytest.mark.parametrize(("error", "refusal"), [(0, "singular"), (np.nan, "NaN")])
def test_the_inversion_refuses_errors_that_leave_it_without_a_solution(error, refusal):
    more_data_than_cells = np.random.default_rng(0).random((60, 7))
    with pytest.raises(ValueError, match=refusal):
        Inverter(Grid(0, 0, 0.5, 3, 2), more_data_than_cells, 0.5, 2).solve(
            np.arange(60), np.ones(60), np.full(60, error)
        )


def test_the_l_curve_stops_where_the_noise_begins():
    singular = 100 * 0.4 ** np.arange(15)
    projections = singular * (np.arange(15) < 4) + np.random.default_rng(0).normal(size=15)
    assert l_curve_corner(singular, projections, projections @ projections) in (3, 4, 5)


def test_a_grid_straddles_the_180th_meridian_and_has_a_limit():
    grid = Grid.around([(52, 179.95), (52.05, -179.95)])
    assert (abs(grid.longitude), grid.columns * grid.cell_km < 15) == (pytest.approx(180), True)
    assert grid.unproject(*grid.project((52.05, -179.95))) == pytest.approx((52.05, -179.95))
    with pytest.raises(ShapeError, match="limit is 20,000"):
        Grid(0, 0, 0.1, 200, 200)


def test_a_poisson_half_space():
    half_space = Layers(*np.array([[0.0], [2 * np.sqrt(3)], [2.0], [2.6]]))
    low, high = (rayleigh_sensitivity(half_space, band) for band in ((0.3, 0.5), (3, 5)))
    assert low.phase_velocity_km_s == pytest.approx(0.9194 * 2, rel=2e-4)
    assert np.divide(low.quartiles_km, high.quartiles_km) == pytest.approx([10] * 3, rel=0.05)
    assert 0.2 < low.quartiles_km[1] / (0.9194 * 2 / 0.4) < 0.45  # about a third of a wavelength


@pytest.mark.parametrize(
    ("top_km", "vs_km_s", "vp_vs", "band_hz", "speed_km_s", "quartiles_km"),
    [
        ([0, 0.5, 2, 5], [1.2, 1.6, 2.3, 3.1], 1.75, (0.3, 1), 1.3807, (0.448, 0.821, 1.397)),
        ([0, 0.1, 0.4, 2], [1.6, 0.7, 1.8, 3], 1.8, (0.3, 1), 1.341, (0.237, 0.376, 1.183)),  # lava on tephra
        ([0, 1, 3, 6], [2.2, 2.8, 3.1, 1.9], 1.75, (1, 3), 2.066, (0.238, 0.407, 0.649)),  # it ends in magma
    ],
)
def test_layers_give_what_disba_does(top_km, vs_km_s, vp_vs, band_hz, speed_km_s, quartiles_km):
    """The values are those of disba 0.7.0, which finds the roots of Dunkin's matrix."""
    vs = np.array(vs_km_s)
    found = rayleigh_sensitivity(Layers(np.array(top_km, float), vp_vs * vs, vs, np.full(4, 2.6)), band_hz)
    assert found.phase_velocity_km_s == pytest.approx(speed_km_s, rel=5e-4)
    assert found.quartiles_km == pytest.approx(quartiles_km, rel=0.02)


@pytest.mark.parametrize("top_km", [3, 5, 12])
def test_mush_far_below_a_short_wave_does_not_change_its_depths(top_km):
    """The slowest mode is then trapped in the mush."""
    tops, found = np.array([0, 1, top_km, top_km + 2.0]), []
    for vs in np.array([[1.8, 2.6, 1.2, 3.5], [1.8, 2.6, 3.2, 3.5]]):
        found.append(rayleigh_sensitivity(Layers(tops, 1.8 * vs, vs, np.full(4, 2.6)), (1.5, 3)).quartiles_km)
    assert found[0] == pytest.approx(found[1], rel=0.03)


def test_a_wave_that_leaks_into_a_slow_last_layer_is_refused():
    vs = np.array([3.0, 1.0])
    with pytest.raises(InputError, match="is its last layer the fastest"):
        rayleigh_sensitivity(Layers(np.array([0.0, 2]), 1.75 * vs, vs, np.full(2, 2.6)), (1, 3))


def test_lapse_windows_of_whole_numbers_read_like_those_of_floats():
    random, coda = np.random.default_rng(0), Coda(1201, 10, (1, 3), (5, 40))
    days = random.integers(-1000, 1000, 1201) + random.integers(-300, 300, (3, 1201))
    whole, floats = (LapseMeter(d, np.ones(3), coda, [(5, 20), (20, 40)]).measure(d[0], 1) for d in (days, days * 1.0))
    assert whole.cc == pytest.approx(floats.cc)
