"""mdfront in torch. The names in `__all__` are its whole public API."""

from importlib.util import find_spec

from mdfront.errors import InputError

if not find_spec("torch"):
    raise InputError("this needs torch. Install mdfront with its extra: pip install '.[train]'")

from mdfront.torch.enhancer import Enhancer
from mdfront.torch.from_audio import AudioToAudio, AudioToFeatures

__all__ = ["AudioToAudio", "AudioToFeatures", "Enhancer"]
