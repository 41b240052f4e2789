"""Fitting the Bayesian classifier to artificial mixtures."""

from collections.abc import Sequence

import numpy as np

from mdfront.arrays import Array
from mdfront.features.config import MelConfig
from mdfront.network.training.batches import Corpus, Mixer
from mdfront.priors.classifier import BANDS, CellDescriber, own_bands
from mdfront.priors.fitting.mixture import fit_mixture, term_weights
from mdfront.priors.parts import Part

_COMPONENTS, _ITERATIONS = 8, 10
_BATCHES, _BATCH_FRAMES, _EVERY = 60, 4000, 6  # Neighbouring frames say much the same, so most are dropped.


def fit_classifier(
    speech: Sequence[Array], noises: Sequence[Array], config: MelConfig, variety: float, snr: float | None, seed: int
) -> Part:
    """Fit the classifier over all SNRs, or for a given one in dB."""
    corpus, bands = Corpus(speech, noises), own_bands(config)
    mixer = Mixer(corpus, config=bands, variety=variety, room_share=0, seed=[2, seed], snr=snr, steady=True)
    described, labels = [], []
    for _ in range(_BATCHES):
        batch = mixer.batch(_BATCH_FRAMES)
        describe = CellDescriber(batch.config, batch.config)
        described += [np.concatenate(list(describe(noisy)), axis=2)[:, :, ::_EVERY].copy() for noisy in batch.noisy]
        labels += list(batch.wet_reliable[:, ::_EVERY])
    cells, reliable = np.concatenate(described, axis=2), np.concatenate(labels)
    weights = []
    for band in range(BANDS):
        for label in (0, 1):
            members = reliable[:, band] == label
            # A class that never occurs gets the density of all cells, with a prior of next to nothing.
            frames = cells[band].T[members] if members.sum() >= _COMPONENTS else cells[band].T
            mixture = fit_mixture(frames, _COMPONENTS, mixer.rng, full=True, iterations=_ITERATIONS)
            weights.append(term_weights(mixture).T)
            weights[-1][:, 0] += np.log((members.sum() + 1) / len(members))
    return {"weights": np.reshape(weights, (BANDS, 2, _COMPONENTS, -1))}
