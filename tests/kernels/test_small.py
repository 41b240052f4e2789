import numpy as np
import pytest

from mdfront.kernels.small import frames_of, product, recall, spectra_of, store, unit_roots


@pytest.mark.parametrize("size", [1, 2, 7, 214, 441, 512, 640, 1440])
def test_the_transform_is_numpys(size):
    frames = np.random.default_rng(0).standard_normal((3, size - size // 5), np.float32)
    spectra = spectra_of(frames, unit_roots(size))
    np.testing.assert_allclose(spectra.view(np.complex64), np.fft.rfft(frames, size), atol=1e-4)
    if size % 2 == 0:
        np.testing.assert_allclose(frames_of(spectra, unit_roots(size))[:, : frames.shape[1]], frames, atol=1e-5)


def test_the_product_is_numpys():
    a, b = (np.random.default_rng(0).standard_normal(shape, np.float32) for shape in ((5, 33), (33, 19)))
    np.testing.assert_allclose(product(a, b), a @ b, atol=1e-5)


def test_a_ring_keeps_the_latest_rows_and_repeats_the_last():
    ring, rows = np.zeros((4, 2), np.float32), np.arange(14, dtype=np.float32).reshape(7, 2)
    store(ring, 0, rows[:3])
    store(ring, 3, rows[3:])
    assert np.array_equal(recall(ring, 3, 9, 7), rows[[3, 4, 5, 6, 6, 6]])
