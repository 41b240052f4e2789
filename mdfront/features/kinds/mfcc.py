"""Kaldi's MFCCs."""

import math

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.cepstra import cepstral_matrix
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.kinds.cepstral import Cepstral

_MIN_LIFTER_WEIGHT = 1e-3


class Mfcc(Cepstral):
    title = "MFCCs"
    spread = 0.25, math.inf  # White noise gives 0.35, speech about 1, and LDA's columns 0.15.
    HTK_C0 = math.sqrt(2)

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        self.projection = cepstral_matrix(layout.mel.num_mel_bins, layout.num_ceps, layout.cepstral_lifter)
        kept = np.linalg.norm(self.projection, axis=0) > _MIN_LIFTER_WEIGHT
        self.whole = kept.sum() == layout.mel.num_mel_bins and not layout.use_energy

    def cepstra(self, analysis: Analysis) -> Array:
        return as_float32(analysis.log_mel @ self.projection)
