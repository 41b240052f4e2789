"""The enhancer of a run."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError, blaming
from mdfront.features.config import MelConfig
from mdfront.features.extract import Analysis, analyse
from mdfront.io.audio.clips import Clip
from mdfront.io.kaldi.config import KaldiConfig
from mdfront.io.model_file import load_model
from mdfront.methods.chain import Chain, checked_side
from mdfront.methods.observation import Enhanced
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS
from mdfront.models.model import Model
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance, log_mels_of, samples_of, stored_log_mels

log = logging.getLogger(__name__)

SIDE_MASKS = {"speech": "oracle", "noise": "oracle", "denoised": "denoised"}  # which mask reads each table


@dataclass(frozen=True)
class Choice:
    """The command line's flags of the same names. `sides` are the rspecifiers beside the input."""

    options: Options
    sides: dict[str, str]
    model: str | None
    mask: str | None
    imputer: str | None
    use_audio: bool

    def chosen_mask(self) -> str | None:
        """A table that only one mask reads chooses that mask, rather than go unread."""
        if "mask" in self.sides and (self.mask or self.sides.keys() & SIDE_MASKS.keys()):
            raise InputError("--mask-in takes the place of --mask and its inputs. Give one or the other")
        mask = self.mask
        for name in sorted(self.sides.keys() & SIDE_MASKS.keys()):
            if (mask := mask or SIDE_MASKS[name]) != SIDE_MASKS[name]:
                raise InputError(f"--{name} is for --mask {SIDE_MASKS[name]}, not {mask}. Leave out one of them")
        for name in ("speech", "denoised"):
            if mask == SIDE_MASKS[name] and name not in self.sides:
                raise InputError(f"--mask {mask} needs the {name} log-mels. Give them with --{name} RSPECIFIER")
        return mask

    @cached_property
    def loaded(self) -> Model:
        return load_model(self.model)

    def __reduce__(self) -> Any:
        return Choice, tuple(getattr(self, field.name) for field in fields(self))  # without the loaded model

    @property
    def usual(self) -> MelConfig | None:
        """The configuration to take where the input comes with none."""
        return None if self.model is None or self.loaded.general else self.loaded.config


class Processed(NamedTuple):
    noisy: Analysis
    samples: Signal | None
    result: Enhanced


class FrontEnd:
    """Enhances a run's utterances. It pickles as its settings, and a worker process builds it anew."""

    def __init__(self, choice: Choice, config: KaldiConfig, variance: bool, check: bool, lean: bool) -> None:
        self.choice, self.config, self._settings = choice, config, (choice, config, variance, check, lean)
        methods = choice.loaded, choice.chosen_mask(), choice.imputer, choice.options
        self.chain = Chain(config.features.mel, *methods, variance, check, lean)

    @classmethod
    def of(cls, choice: Choice, source: Source, variance: bool, lean: bool = False) -> "FrontEnd":
        """For a source, whose audio it opens if the method can use it."""
        with blaming(source.name):
            front = cls(choice, source.config, variance, source.options.check and bool(source.table), lean)
        mask, imputer = None if "mask" in choice.sides else front.chain.mask, front.chain.imputer
        listens = choice.use_audio and (IMPUTERS[imputer].uses_audio or bool(mask and MASKS[mask].uses_audio))
        if listens and source.has_audio:
            source.use_audio()
        heard = "with" if listens and source.recordings else "without"
        log.info("mask %s, imputer %s, %s audio", mask or "as given", imputer, heard)
        return front

    def __reduce__(self) -> Any:
        return FrontEnd, self._settings

    @property
    def bounded(self) -> bool:
        return self.chain.settings.options.bounded

    @property
    def title(self) -> str:
        return f"{'given' if 'mask' in self.choice.sides else self.chain.mask} mask, {self.chain.imputer} imputer"

    def clean(self, utterance: Utterance, shape: tuple[int, ...]) -> Array | None:
        """The clean log-mels, if a table has them."""
        sides = self._sides(utterance, shape, ("clean", "speech"))
        return sides.get("clean", sides.get("speech"))

    def _sides(self, utterance: Utterance, shape: tuple[int, ...], names: Iterable[str]) -> dict[str, Any]:
        stored, sides = self.config.features, {}
        for name in sorted(utterance.sides.keys() & names):
            origin, matrix = utterance.sides[name]
            with blaming(origin, utterance.key):
                if isinstance(matrix, Clip):
                    matrix = analyse(samples_of(matrix, self.config), stored.mel, seed=utterance.seed).log_mel
                elif name != "mask" and utterance.features is not None and matrix.shape == utterance.features.shape:
                    matrix = stored_log_mels(matrix, stored).log_mel
                sides[name] = checked_side(name, matrix, shape)
        return sides

    def __call__(self, utterance: Utterance, for_audio: bool = False) -> Processed:
        with blaming(utterance.origin, utterance.key):
            noisy, samples = log_mels_of(utterance, self.config)
        sides = (
            self._sides(utterance, noisy.log_mel.shape, self.choice.sides.keys() - {"clean"})
            if len(noisy.log_mel)
            else {}
        )
        with blaming(utterance.origin, utterance.key):
            audio = samples if self.choice.use_audio else None
            return Processed(noisy, samples, self.chain(noisy.log_mel, audio, utterance.seed, for_audio, **sides))
