"""What NumPy does to a few rows, for kernels that must not return to Python. Matrices are float32."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, u64


@kernel
def product(a: Array, b: Array) -> Array:
    """Return a @ b."""
    result = np.zeros((len(a), b.shape[1]), np.float32)
    for k in span(len(b)):
        for t in span(len(a)):
            factor = a[t, k]
            for i in span(b.shape[1]):
                result[t, i] += factor * b[k, i]
    return result


@kernel
def add_to(x: Array, rows: Array) -> None:
    """Add `rows` to x in place. They repeat if they are fewer."""
    for t in range(len(x)):
        target, source = x[t], rows[t % len(rows)]
        for i in span(len(target)):
            target[i] += source[i]


@kernel
def columns_of(x: Array, first: int, count: int) -> Array:
    """Copy `count` columns from `first` on."""
    result = np.empty((len(x), count), np.float32)
    for t in span(len(x)):
        source = x[t, first:]
        for i in span(count):
            result[t, i] = source[i]
    return result


@kernel
def picked(x: Array, columns: Array) -> Array:
    """Copy the columns of these numbers."""
    result = np.empty((len(x), len(columns)), np.float32)
    for t in span(len(x)):
        for i in span(len(columns)):
            result[t, i] = x[t, columns[i]]
    return result


@kernel
def store(ring: Array, first: int, rows: Array) -> None:
    """Write a stream's rows, from the number `first` on, into a ring that keeps the latest."""
    for t in range(len(rows)):
        target = ring[(first + t) % len(ring)]
        for i in span(len(target)):
            target[i] = rows[t, i]


@kernel
def recall(ring: Array, first: int, stop: int, known: int) -> Array:
    """Copy the rows from `first` up to `stop` out of a ring. Only `known` have been stored, and the last repeats."""
    rows = np.empty((stop - first, ring.shape[1]), np.float32)
    for t in range(len(rows)):
        source = ring[min(first + t, known - 1) % len(ring)]
        for i in span(len(source)):
            rows[t, i] = source[i]
    return rows


def unit_roots(size: int) -> Array:
    """Return the (2, size) real and imaginary parts of the factors of a Fourier transform."""
    angles = -2 * np.pi * np.arange(size) / size
    return as_float32([np.cos(angles), np.sin(angles)])


@kernel
def _transformed(x: Array, roots: Array) -> Array:
    """Stockham's FFT down the columns of (2, size, columns), the real and the imaginary parts. It overwrites x."""
    size, width = x.shape[1:]
    source, target = x.reshape(2, -1), np.empty((2, size * width), np.float32)
    left = size  # the length of the transforms that remain; they are interleaved, and make rows of `width`
    while left > 1:
        radix = 4 if left % 4 == 0 else 2
        while left % radix:
            radix += 1
        step, left = size // left, left // radix
        target[:] = 0
        for row in range(radix * left):
            to = u64(row % left * radix * width)
            start, turn = u64(row * width), 0
            for _ in range(radix):
                cosine, sine = roots[0, turn], roots[1, turn]
                for i in span(width):
                    real, imaginary = source[0, start + i], source[1, start + i]
                    target[0, to + i] += cosine * real - sine * imaginary
                    target[1, to + i] += cosine * imaginary + sine * real
                to += u64(width)
                turn += row * step
                turn -= size * (turn >= size)
        source, target, width = target, source, width * radix
    return source.reshape(x.shape)


@kernel
def spectra_of(frames: Array, roots: Array) -> Array:
    """Return the spectra of real frames, with each bin's two parts side by side. Zeros fill a frame up."""
    x = np.zeros((2, roots.shape[1], len(frames)), np.float32)
    for t in span(len(frames)):
        for i in span(frames.shape[1]):
            x[0, i, t] = frames[t, i]
    x, bins = _transformed(x, roots), roots.shape[1] // 2 + 1
    spectra = np.empty((len(frames), 2 * bins), np.float32)
    for t in range(len(frames)):
        for i in range(bins):
            spectra[t, 2 * i], spectra[t, 2 * i + 1] = x[0, i, t], x[1, i, t]
    return spectra


@kernel
def frames_of(spectra: Array, roots: Array) -> Array:
    """Undo `spectra_of`, for frames of an even size."""
    size = roots.shape[1]
    x = np.zeros((2, size, len(spectra)), np.float32)
    for i in range(size // 2 + 1):
        weight = f32(2 if 0 < i < size // 2 else 1) / f32(size)
        for t in range(len(spectra)):
            x[0, i, t], x[1, i, t] = weight * spectra[t, 2 * i], -weight * spectra[t, 2 * i + 1]
    x, frames = _transformed(x, roots), np.empty((len(spectra), size), np.float32)
    for t in span(len(frames)):
        for i in span(size):
            frames[t, i] = x[0, i, t]
    return frames
