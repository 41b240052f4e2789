"""Kernels on the spatial covariance matrices of complex64 (bins, channels, frames) spectra."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32


@inline
def _split(values: Array, real: Array, imag: Array) -> None:
    """Copy one bin's real and imaginary parts apart. Loops over complex numbers do not vectorise."""
    for channel in range(len(values)):
        parts, own_real, own_imag = values[channel].view(np.float32), real[channel], imag[channel]
        for t in span(len(own_real)):
            own_real[t], own_imag[t] = parts[2 * t], parts[2 * t + 1]


@kernel
def covariances(spectra: Array, weights: Array) -> Array:
    """Sum y yᴴ over the frames, under each row of (classes, bins, frames) weights.

    Returns (classes, bins, channels, channels).
    """
    bins, channels, frames = spectra.shape
    sums = np.empty((len(weights), bins, channels, channels), np.complex64)
    real, imag = np.empty((channels, frames), np.float32), np.empty((channels, frames), np.float32)
    for f in range(bins):
        _split(spectra[f], real, imag)
        for i in range(channels):
            for j in range(i + 1):
                a, b, c, d = real[i], imag[i], real[j], imag[j]
                for k in range(len(weights)):
                    weight, x, y = weights[k, f], f32(0), f32(0)
                    for t in span(frames):
                        x += weight[t] * (a[t] * c[t] + b[t] * d[t])
                        y += weight[t] * (b[t] * c[t] - a[t] * d[t])
                    sums[k, f, j, i] = complex(x, -y)
                    sums[k, f, i, j] = complex(x, y if i != j else 0)
    return sums


@kernel
def quadratic_forms(spectra: Array, matrices: Array) -> Array:
    """Return yᴴ A y as (classes, bins, frames), for Hermitian (classes, bins, channels, channels) matrices A."""
    bins, channels, frames = spectra.shape
    forms = np.zeros((len(matrices), bins, frames), np.float32)
    real, imag = np.empty((channels, frames), np.float32), np.empty((channels, frames), np.float32)
    for f in range(bins):
        _split(spectra[f], real, imag)
        for i in range(channels):
            for j in range(i + 1):
                a, b, c, d = real[i], imag[i], real[j], imag[j]
                for k in range(len(matrices)):
                    form, entry, count = forms[k, f], matrices[k, f, i, j], f32(1 if i == j else 2)
                    x, y = count * entry.real, count * entry.imag
                    for t in span(frames):
                        form[t] += x * (a[t] * c[t] + b[t] * d[t]) + y * (b[t] * c[t] - a[t] * d[t])
    return forms


@inline
def _cholesky(matrix: Array, load: float, lower: Array) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = np.complex128(matrix[i, j])
            for k in range(j):
                rest -= lower[i, k] * lower[j, k].conjugate()
            lower[i, j] = np.sqrt(max(rest.real + load, load)) if i == j else rest * (1 / lower[j, j].real)


@inline
def _invert_lower(lower: Array, inverse: Array) -> None:
    for i in range(len(lower)):
        inverse[i, i] = 1 / lower[i, i].real
        for j in range(i):
            total = 0j
            for k in range(j, i):
                total -= lower[i, k] * inverse[k, j]
            inverse[i, j] = total * inverse[i, i].real


@kernel
def inverses(matrices: Array, loading: float) -> tuple[Array, Array]:
    """Invert (classes, bins, channels, channels) covariances, and return their log determinants too.

    Each is first scaled to a mean of 1 on its diagonal, to which `loading` is then added. Zeros count as the identity.
    """
    classes, bins, size, _ = matrices.shape
    results, log_determinants = np.empty_like(matrices), np.zeros((classes, bins), np.float32)
    lower, root = np.zeros((size, size), np.complex128), np.zeros((size, size), np.complex128)
    for k in range(classes):
        for f in range(bins):
            matrix, scale = matrices[k, f], 0.0
            for i in range(size):
                scale += matrix[i, i].real / size
            load = loading * scale
            if scale < 1e-30:
                scale, load = 1.0, 1.0
            _cholesky(matrix, load, lower)
            _invert_lower(lower, root)
            for i in range(size):
                log_determinants[k, f] += np.log(lower[i, i].real ** 2 / scale)
                for j in range(i + 1):
                    total = 0j
                    for n in range(i, size):
                        total += root[n, i].conjugate() * root[n, j]
                    results[k, f, i, j], results[k, f, j, i] = scale * total, scale * total.conjugate()
    return results, log_determinants
