"""Missing-feature imputation for speech recognition. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from mdfront.errors import InputError
from mdfront.methods.options import Options

if TYPE_CHECKING:
    from mdfront.api.audio_stream import AudioStream
    from mdfront.api.beamforming import beamform, separate
    from mdfront.api.enhancer import Enhancer, enhance, enhance_audio, log_mel
    from mdfront.api.feature_extractors import wrap_feature_extractor
    from mdfront.api.plots import plot_utterance, plot_word_errors
    from mdfront.api.streaming import Stream
    from mdfront.features.config import MelConfig
    from mdfront.io.kaldi.config import read_mel_config
    from mdfront.io.model_file import load_model
    from mdfront.methods.observation import Enhanced
    from mdfront.models.model import Model
    from mdfront.recognition.arrays import Decoder, word_errors

__version__ = "0.3.0"
__all__ = [
    "AudioStream",
    "Decoder",
    "Enhanced",
    "Enhancer",
    "InputError",
    "MelConfig",
    "Model",
    "Options",
    "Stream",
    "beamform",
    "enhance",
    "enhance_audio",
    "load_model",
    "log_mel",
    "plot_utterance",
    "plot_word_errors",
    "read_mel_config",
    "separate",
    "word_errors",
    "wrap_feature_extractor",
]

# Imported on first use: NumPy and Numba take longer to load than --help may.
_HOMES = {
    "AudioStream": "api.audio_stream",
    "beamform": "api.beamforming",
    "separate": "api.beamforming",
    "wrap_feature_extractor": "api.feature_extractors",
    "Decoder": "recognition.arrays",
    "word_errors": "recognition.arrays",
    "MelConfig": "features.config",
    "Model": "models.model",
    "Stream": "api.streaming",
    "Enhanced": "methods.observation",
    "load_model": "io.model_file",
    "plot_utterance": "api.plots",
    "plot_word_errors": "api.plots",
    "read_mel_config": "io.kaldi.config",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mdfront' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mdfront.{_HOMES.get(name, 'api.enhancer')}"), name)


def __dir__() -> list[str]:
    return __all__
