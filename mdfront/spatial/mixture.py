"""Who speaks in each cell: a mixture of complex angular central Gaussians (Ito, Araki and Nakatani, 2016).

A class is allowed only where its prior is above zero, which is guided source separation (Boeddeker and others, 2018).
"""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, f32, log
from mdfront.spatial.covariance import covariances, inverses, quadratic_forms

_LOADING = 1e-4
_TINY = 1e-20


@kernel
def _expectation(forms: Array, log_determinants: Array, priors: Array, channels: int) -> Array:
    """Return the (classes, bins, frames) posteriors, from the quadratic forms yᴴ B⁻¹ y and each log det B."""
    classes, bins, frames = forms.shape
    posteriors = np.empty_like(forms)
    peak, total = np.empty(frames, np.float32), np.empty(frames, np.float32)
    for f in range(bins):
        peak[:], total[:] = -1e30, _TINY
        for k in range(classes):
            score, form, prior, offset = posteriors[k, f], forms[k, f], priors[k, f], log_determinants[k, f]
            for t in span(frames):
                likelihood = -offset - f32(channels) * log(max(form[t], f32(_TINY)))
                score[t] = likelihood if prior[t] > 0 else f32(-1e30)
                peak[t] = max(peak[t], score[t])
        for k in range(classes):
            score, prior = posteriors[k, f], priors[k, f]
            for t in span(frames):
                score[t] = prior[t] * exp(max(score[t] - peak[t], f32(-40)))
                total[t] += score[t]
        for k in range(classes):
            score = posteriors[k, f]
            for t in span(frames):
                score[t] /= total[t]
    return posteriors


def class_posteriors(spectra: Array, priors: Array, rounds: int) -> Array:
    """Fit the mixture to (bins, channels, frames) spectra by EM, under fixed (classes, bins, frames) priors.

    Returns each class's posterior, in the shape of the priors.
    """
    channels = spectra.shape[1]
    identity = np.tile(np.eye(channels, dtype=np.complex64), (1, len(spectra), 1, 1))
    posteriors, forms = priors, quadratic_forms(spectra, identity)
    for _ in range(rounds):
        # Dividing by the form makes a cell's direction count, and not its power.
        shapes = covariances(spectra, posteriors / np.maximum(forms, np.float32(_TINY)))
        precisions, log_determinants = inverses(shapes, _LOADING)
        forms = quadratic_forms(spectra, precisions)
        posteriors = _expectation(forms, log_determinants, priors, channels)
    return posteriors
