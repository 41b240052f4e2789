"""Mel spectrograms in other units than natural logs: those of Whisper, librosa and torchaudio."""

import math

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import CENTRED_FLOOR, FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.kinds.base import Kind


class Log10(Kind):
    """A value is `unit` times the natural log, plus `offset`. None lies further than `depth` below the largest."""

    title, whole = "log10 mels", True
    unit, offset, depth = 1 / math.log(10), 0.0, math.inf

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        self.width = layout.mel.num_mel_bins

    def compute(self, analysis: Analysis) -> Array:
        values = self.unit * analysis.log_mel + self.offset
        return np.maximum(values, values.max(initial=-np.inf) - self.depth)

    def log_mels(self, matrix: Array) -> Analysis:
        return Analysis(as_float32((matrix - self.offset) / self.unit))

    def apply(self, matrix: Array, noisy: Analysis, enhanced: Array) -> Array:
        """Change the stored cells. Those on the usual floor follow it down; the tool may have set another, or none."""
        values = matrix + self.unit * (enhanced - noisy.log_mel)
        if not matrix.size or np.ptp(matrix) > 1.001 * self.depth:
            return values
        lowest = min(self.unit * math.log(CENTRED_FLOOR) + self.offset, float(matrix.min()))
        floor = max(float(values.max()) - self.depth, lowest)
        return as_float32(np.where(matrix <= matrix.max() - 0.999 * self.depth, floor, np.maximum(values, floor)))

    @property
    def linear(self) -> Array:
        return self.unit * np.eye(self.width)


class Whisper(Log10):
    title = "of Whisper's log-mels"
    unit, offset, depth = 1 / math.log(10) / 4, 1.0, 2.0

    def log_mels(self, matrix: Array) -> Analysis:
        if matrix.size and np.ptp(matrix) > 2 * self.depth:
            raise InputError(f"the values span {np.ptp(matrix):.3g}, and Whisper's span 2 at most. Check what they are")
        return super().log_mels(matrix)


class Decibels(Log10):
    """As by `power_to_db` and `AmplitudeToDB`, which take even magnitudes for powers."""

    title, unit = "mels in decibels", 10 / math.log(10)

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        self.depth = 80.0 if layout.mel.scale == "librosa" else math.inf


class AmplitudeDecibels(Decibels):
    """As by `amplitude_to_db`."""

    title, unit = "mel amplitudes in decibels", 20 / math.log(10)


class Power(Log10):
    title, unit = "mel powers", 1.0

    def compute(self, analysis: Analysis) -> Array:
        return np.exp(analysis.log_mel)

    def log_mels(self, matrix: Array) -> Analysis:
        if matrix.min(initial=0) < -0.01 * matrix.max(initial=0):
            raise InputError("the features are negative, so are no powers. Check their units")
        return Analysis(as_float32(np.log(np.maximum(matrix, 1e-6 * CENTRED_FLOOR))))

    def apply(self, matrix: Array, noisy: Analysis, enhanced: Array) -> Array:
        return matrix * np.exp(enhanced - noisy.log_mel)
