"""Missing-feature imputation for speech recognition. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from mdfront.errors import InputError
from mdfront.methods.options import Options

if TYPE_CHECKING:
    from mdfront.enhancer.audio_stream import AudioStream
    from mdfront.enhancer.enhancer import Enhancer
    from mdfront.enhancer.feature_extractors import wrap_feature_extractor
    from mdfront.enhancer.feature_stream import Stream
    from mdfront.enhancer.functions import enhance, enhance_audio, log_mel
    from mdfront.enhancer.microphones import beamform, diarise, separate
    from mdfront.features.config import MelConfig
    from mdfront.io.kaldi.config import read_mel_config
    from mdfront.io.model_file import load_model
    from mdfront.methods.observation import Enhanced
    from mdfront.models.model import Model
    from mdfront.pictures.plots import plot_utterance, plot_word_errors
    from mdfront.recognition.decoder import Decoder, word_errors

__version__ = "0.4.0"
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
    "diarise",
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
    "AudioStream": "enhancer.audio_stream",
    "Enhancer": "enhancer.enhancer",
    "beamform": "enhancer.microphones",
    "diarise": "enhancer.microphones",
    "separate": "enhancer.microphones",
    "wrap_feature_extractor": "enhancer.feature_extractors",
    "Decoder": "recognition.decoder",
    "word_errors": "recognition.decoder",
    "MelConfig": "features.config",
    "Model": "models.model",
    "Stream": "enhancer.feature_stream",
    "Enhanced": "methods.observation",
    "load_model": "io.model_file",
    "plot_utterance": "pictures.plots",
    "plot_word_errors": "pictures.plots",
    "read_mel_config": "io.kaldi.config",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mdfront' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mdfront.{_HOMES.get(name, 'enhancer.functions')}"), name)


def __dir__() -> list[str]:
    return __all__
