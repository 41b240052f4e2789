"""Missing-feature imputation for speech recognition. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from mdfront.errors import InputError
from mdfront.options import Options

if TYPE_CHECKING:
    from mdfront.enhancer import Enhancer, enhance, enhance_audio, log_mel
    from mdfront.features.config import MelConfig
    from mdfront.io.kaldi_config import read_mel_config
    from mdfront.io.model_file import load_model
    from mdfront.models.model import Model
    from mdfront.observation import Enhanced
    from mdfront.plots import plot_utterance, plot_word_errors
    from mdfront.streaming import Stream

__version__ = "0.1.0"
__all__ = [
    "Enhanced",
    "Enhancer",
    "InputError",
    "MelConfig",
    "Model",
    "Options",
    "Stream",
    "enhance",
    "enhance_audio",
    "load_model",
    "log_mel",
    "plot_utterance",
    "plot_word_errors",
    "read_mel_config",
]

# Imported on first use: NumPy and Numba take longer to load than --help may.
_HOMES = {
    "MelConfig": "features.config",
    "Model": "models.model",
    "Stream": "streaming",
    "Enhanced": "observation",
    "load_model": "io.model_file",
    "plot_utterance": "plots",
    "plot_word_errors": "plots",
    "read_mel_config": "io.kaldi_config",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mdfront' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mdfront.{_HOMES.get(name, 'enhancer')}"), name)


def __dir__() -> list[str]:
    return __all__
