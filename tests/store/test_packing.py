import numpy as np
import pytest
from codawatch.store.correlation.compression import compress, decompress
from codawatch.store.packing import LARGEST, SIGNATURE, pack_cells, pack_floats, pack_rows, unpack_cells, unpack_floats
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.codas import HIGH, LAG, RATE, Coda


def test_cells_of_every_width_come_back():
    edges = np.array(
        [sign * min(2**bits + step, LARGEST) for bits in range(24) for sign in (1, -1) for step in (-1, 0)]
    )
    cells = (edges[:, None] * np.array([1, 0, 1, 1, 0, 0, 1, 1])).astype(np.int32)
    both = unpack_cells(pack_cells(np.vstack([cells, cells[::-1]]), [len(cells)] * 2), [len(cells)] * 2)
    assert np.array_equal(both, np.concatenate([cells, cells[::-1]]))


STEPS = st.one_of(st.integers(-3000, 3000).map(lambda n: n / 2**14), st.just(np.nan))
ROWS = st.one_of(*(arrays(np.float32, st.integers(0, 70), elements=e) for e in (STEPS, st.floats(width=32))))


@given(st.lists(ROWS, max_size=5), st.booleans())
def test_floats_lose_nothing_beside_plain_ones(rows, smooth):
    packed = [pack_floats(row, "<f4", smooth) for row in rows]
    assert pack_rows(rows * 9, "<f4", smooth) == packed * 9
    assert all(len(value) <= row.nbytes for value, row in zip(packed, rows, strict=True))
    for row, back in zip(rows * 9, unpack_floats(packed * 9, "<f4"), strict=True):
        assert np.array_equal(row, back, equal_nan=True)


def test_rounded_floats_take_their_bits():
    row = np.arange(1000, 1400) / 2**12
    assert len(pack_floats(row, "<f4", smooth=True)) < 200 < len(pack_floats(row, "<f4")) < 700


def day():
    return Coda(HIGH).days([0], 0.9)[0].astype(np.float32)


@pytest.mark.parametrize(
    "beside",
    [0, 300 * np.exp(-(LAG**2)) * np.cos(25 * LAG), 100 * np.sin(2 * LAG), 10 * np.sin(25 * LAG)],
    ids=["alone", "a peak at zero lag", "power below the band", "a tremor line"],
)
@pytest.mark.parametrize("scale", [1e-18, 1, 1e12])
def test_nothing_strong_coarsens_a_coda(beside, scale):
    coda = day()
    whole = ((coda + beside * coda.std()) * scale).astype(np.float32)
    value = compress(whole, HIGH["band_hz"], RATE)
    assert len(value) < whole.nbytes / 2
    for lags, limit in ((np.abs(LAG) < 25, 6e-4), (np.abs(LAG) > 60, 5e-3)):
        assert ((decompress(value) - whole) / scale)[lags].std() < limit * coda[lags].std()


def test_zeros_beyond_an_imported_correlation_stay_zeros():
    short = np.where(np.abs(LAG) <= 40, day(), 0)
    back = decompress(value := compress(short, HIGH["band_hz"], RATE))
    assert len(value) < 2000
    assert not back[np.abs(LAG) > 40].any()
    assert (back - short).std() < 1e-3 * short.std()


@pytest.mark.parametrize("odd", [np.zeros(961), np.ones(961), np.eye(961)[480], np.r_[np.ones(960), np.nan], [1, 2, 3]])
def test_what_is_not_noise_stays_float32(odd):
    odd = np.array(odd, "<f4")
    assert compress(odd, (0.1, 1), 4) == odd.tobytes()
    assert np.array_equal(decompress(odd.tobytes()), odd, equal_nan=True)


def test_a_stored_correlation_keeps_its_meaning():
    """The format by hand: 256 samples, a step of 0.5, and a 1 in the first coefficient of the third block."""
    header = SIGNATURE + np.array([256, 0, 256], "<u4").tobytes() + np.float32(0.5).tobytes() + b"\x04"
    samples = decompress(header + bytes(8) + b"\x01" + bytes(11) + b"\x01\x00")
    assert np.linalg.norm(samples) == pytest.approx(0.5 / 4)
    assert samples[[96, 128, 160]] == pytest.approx([-0.000196, -0.015816, -0.015293], abs=1e-6)
