import numpy as np
import pytest

from mdfront.features.filterbank import triangles
from mdfront.waveform import comb


def plain_teeth(speech, low):
    smoother = triangles(low, low, comb._ENVELOPE_REACH)
    teeth = np.cos(2 * np.pi * comb._PERIODS[:, None] * low)
    envelope = speech @ (smoother / smoother.sum(axis=0)) + 1e-20
    loudness = np.sqrt(envelope)
    salience = ((speech / envelope - 1) * loudness) @ teeth.T / loudness.sum(axis=1, keepdims=True)
    salience[1:-1] = 0.4 * salience[1:-1] + 0.3 * (salience[:-2] + salience[2:])
    best = salience.max(axis=1, keepdims=True)
    weights = np.exp(comb.CERTAINTY * (salience - best))
    return best * weights / weights.sum(axis=1, keepdims=True) @ teeth


def plain_shift(gain, teeth):
    kept = gain**comb.GAIN_WEIGHT * np.exp(comb.OFFSET + comb.COMB_WEIGHT * teeth)
    return kept / (kept + (1 - gain) ** comb.GAIN_WEIGHT)


@pytest.mark.parametrize(("rate", "size"), [(16000, 512), (8000, 256), (44100, 1440), (6000, 192)])
@pytest.mark.parametrize("frames", [1, 2, 19])
def test_the_comb_equals_its_plain_form(rate, size, frames):
    rng, frequencies = np.random.default_rng(0), np.fft.rfftfreq(size, 1 / rate)
    shape, low = (frames, len(frequencies)), frequencies[frequencies < comb._TOP_HERTZ]
    voice = (1.2 + np.cos(2 * np.pi * frequencies / 140)) * np.exp(-frequencies / 600)
    spectra = np.complex64(voice * (rng.normal(size=shape) + 1j * rng.normal(size=shape)))
    spectra[5:8] = 0
    gain, teeth = np.float32(rng.uniform(-0.1, 1.1, shape).clip(0, 1)), np.zeros(shape)
    teeth[:, : len(low)] = plain_teeth((abs(spectra) * gain)[:, : len(low)], low)
    np.testing.assert_allclose(comb.Comb(frequencies)(gain, spectra), plain_shift(gain, teeth), atol=2e-3)


def test_the_shift_of_the_gains_equals_its_plain_form():
    rng = np.random.default_rng(0)
    gain, teeth = np.float32(rng.uniform(-0.1, 1.1, (9, 257)).clip(0, 1)), np.float32(rng.normal(0, 0.3, (9, 257)))
    np.testing.assert_allclose(comb.shifted_gains(gain, teeth), plain_shift(gain, teeth), atol=1e-5)
