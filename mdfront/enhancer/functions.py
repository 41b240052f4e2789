"""The public functions that compute or enhance one utterance in a single call."""

import numbers
import warnings

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, as_array
from mdfront.enhancer.arguments import Channels, checked_rate, checked_seed
from mdfront.enhancer.enhancer import Enhancer, given_or_default, refuse_units, shared_enhancer
from mdfront.errors import InputError, require_type
from mdfront.features.config import MelConfig, layout_in_units
from mdfront.features.extract import analyse, as_samples
from mdfront.features.kinds import kind_of
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.units import has_bands_first, other_units
from mdfront.waveform.levels import headroom, removal_warning

SHORTEST_SECONDS = 0.4
_TOO_SHORT = (
    f"enhance_audio was given under {SHORTEST_SECONDS} s, too little to tell speech from noise. "
    "Give it whole utterances; for live audio in chunks, use mdfront.AudioStream"
)


def _fitted_config(values: Array) -> MelConfig:
    """Guess the configuration of features that came without one, or say why they are no log-mels."""
    matrix = checked_matrix(values, "features", largest=1e30)
    if (units := other_units(matrix)) == "whisper":
        return MelConfig.whisper(matrix.shape[1])
    if units:
        refuse_units(matrix, units)
    require_log_mels(checked_matrix(matrix, "features"))
    return MelConfig(num_mel_bins=matrix.shape[1])


def enhance(log_mel: ArrayLike, config: MelConfig | None = None, *, audio: ArrayLike | None = None) -> Array:
    """Enhance the (frames, bands) log-mels of one utterance by the default method.

    Without `config`, they are taken to have Kaldi's default settings at their own width, unless they are Whisper's.
    `audio` is the waveform behind them, if it is at hand. For any other method, build an `Enhancer`.
    """
    require_type(config, MelConfig, "config", optional=True)
    array = as_array(log_mel, "the features")
    if has_bands_first(array.shape, config.num_mel_bins if config else None):
        return enhance(array.T, config or _fitted_config(array.T), audio=audio).T
    noisy = checked_matrix(array, "features", largest=1e30)
    if not len(noisy):
        return noisy.copy()
    return shared_enhancer(config or _fitted_config(noisy))(noisy, audio=audio).log_mel


def enhance_audio(audio: ArrayLike, rate: int, enhancer: Enhancer | None = None) -> tuple[Array, int]:
    """Enhance audio. Returns float32 samples of the same shape, and their rate, which only the band mask may raise.

    `audio` is (samples,), (samples, channels) or (channels, samples), and each channel is enhanced by itself;
    `beamform` joins an array's first. Floats keep their scale; int16 gives floats in ±1.
    """
    rate, enhancer = checked_rate(rate), given_or_default(enhancer)
    channels = Channels(audio)
    if 0 < len(channels.rows[0]) < SHORTEST_SECONDS * rate:
        warnings.warn(_TOO_SHORT, stacklevel=2)
    rows = [np.concatenate(list(enhancer.audio(row, rate))) for row in channels.rows]
    for noisy, enhanced in zip(channels.rows, rows, strict=True):
        if warning := removal_warning(noisy, enhanced):
            warnings.warn(f"the recording: {warning}", stacklevel=2)
    within_one = all(abs(row).max(initial=0) <= 1 for row in channels.rows)
    return channels.shaped(rows) * np.float32(headroom(rows) if within_one else 1), enhancer.output_rate(rate)


def log_mel(audio: ArrayLike, config: MelConfig | None = None, *, seed: int = 0) -> Array:
    """Compute the (frames, bands) log-mels of mono audio: floats in ±1, or int16. `seed` fixes any dither."""
    if isinstance(config, numbers.Real):
        raise InputError(f"the second argument is a MelConfig, not a rate. Give MelConfig(sample_frequency={config})")
    require_type(config, MelConfig, "config", optional=True)
    layout = layout_in_units(config or MelConfig())
    return kind_of(layout).compute(analyse(as_samples(audio), layout.mel, seed=checked_seed(seed)))
