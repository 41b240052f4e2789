"""Enhancing inside a Hugging Face feature extractor. Neither torch nor transformers is imported here."""

import inspect
from typing import Any, TypeVar

import numpy as np

from mdfront.arrays import Array, as_array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.functions import SHORTEST_SECONDS, enhance_audio
from mdfront.errors import InputError, require_type

Extractor = TypeVar("Extractor")

_MOST_CHANNELS = 8  # A last axis that is no longer is of channels.


def _enhanced(samples: Array, rate: int, enhancer: Enhancer | None) -> Array:
    """Enhance a recording up to its padding of zeros. One that is too short, such as a last chunk, stays as it is."""
    samples = samples.copy()
    length = len(np.trim_zeros(samples, "b"))
    if length >= SHORTEST_SECONDS * rate:
        result, new_rate = enhance_audio(samples[:length], rate, enhancer)
        if new_rate != rate:
            raise InputError(f"the enhancer gives {new_rate} Hz, but the extractor takes {rate}. Use another mask")
        samples[:length] = result
    return samples


def _each_enhanced(speech: Any, rate: int, enhancer: Enhancer | None) -> Any:
    """Enhance each recording of a batch and each channel of a recording, and keep their shape."""
    if isinstance(speech, list | tuple) and speech and not np.isscalar(speech[0]):
        return [_each_enhanced(item, rate, enhancer) for item in speech]
    if speech is None or not (samples := as_array(speech, "the audio").astype(np.float32)).ndim or not samples.size:
        return speech
    axis = -2 if samples.ndim > 1 and samples.shape[-1] <= _MOST_CHANNELS < samples.shape[-2] else -1
    return np.apply_along_axis(_enhanced, axis, samples, rate, enhancer)


def wrap_feature_extractor(extractor: Extractor, enhancer: Enhancer | None = None) -> Extractor:
    """Copy a transformers feature extractor into one that enhances each recording first, as `enhance_audio` does.

    It is an instance of the extractor's class, and saves as the plain one. Wrapping twice enhances once.
    """
    require_type(enhancer, Enhancer, "enhancer", optional=True)
    plain: Any = getattr(type(extractor), "_plain_class", type(extractor))
    if hasattr(extractor, "feature_extractor"):
        raise TypeError("this is a pipeline or a processor. Wrap its feature_extractor, and assign the result to it")
    if not (callable(extractor) and isinstance(getattr(extractor, "sampling_rate", None), int)):
        raise TypeError(f"extractor must be a feature extractor for audio, not {plain.__name__}")

    _, audio_name, *_ = inspect.signature(plain.__call__).parameters

    def as_class(kind: Any, source: Any) -> Any:
        instance = object.__new__(kind)
        vars(instance).update(vars(source))
        return instance

    class Enhancing(plain):
        _plain_class = plain

        def __call__(self, *args: Any, **settings: Any) -> Any:
            if args:
                args = (_each_enhanced(args[0], self.sampling_rate, enhancer), *args[1:])
            elif audio_name in settings:
                settings[audio_name] = _each_enhanced(settings[audio_name], self.sampling_rate, enhancer)
            return super().__call__(*args, **settings)

        def __reduce__(self) -> Any:
            return wrap_feature_extractor, (as_class(plain, self), enhancer)

    Enhancing.__name__ = plain.__name__  # save_pretrained writes it.
    return as_class(Enhancing, extractor)
