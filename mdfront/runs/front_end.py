"""The enhancer of a run, and the tables that it reads beside the input."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from mdfront.arrays import Array
from mdfront.enhancer import Enhanced, Enhancer, checked_mask, checked_matrix
from mdfront.errors import InputError, blaming
from mdfront.features.config import MelConfig
from mdfront.features.extract import Analysis, analyse
from mdfront.io.audio import AudioTable, Clip, holds_audio
from mdfront.io.kaldi_config import KaldiConfig
from mdfront.io.model_file import load_model
from mdfront.io.tables import MatrixTable, Table
from mdfront.methods import IMPUTERS, MASKS
from mdfront.models.model import Model
from mdfront.options import Options
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance, log_mels_of, samples_of, stored_log_mels

log = logging.getLogger(__name__)

_SIDE_MASKS = {"speech": "oracle", "noise": "oracle", "denoised": "denoised"}  # which mask reads each table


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
        if "mask" in self.sides and (self.mask or len(self.sides) > 1):
            raise InputError("--mask-in takes the place of --mask and its inputs. Give one or the other")
        mask = self.mask
        for name in sorted(self.sides.keys() & _SIDE_MASKS.keys()):
            if (mask := mask or _SIDE_MASKS[name]) != _SIDE_MASKS[name]:
                raise InputError(f"--{name} is for --mask {_SIDE_MASKS[name]}, not {mask}. Leave out one of them")
        for name in ("speech", "denoised"):
            if mask == _SIDE_MASKS[name] and name not in self.sides:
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
    samples: Array | None
    result: Enhanced


class FrontEnd:
    """Enhances a run's utterances. It pickles as its settings, and a worker process builds it anew."""

    def __init__(self, choice: Choice, config: KaldiConfig, variance: bool, check: bool) -> None:
        self.choice, self.config, self._settings = choice, config, (choice, config, variance, check)
        self.enhancer = Enhancer(
            config.features.mel,
            model=choice.loaded,
            mask=choice.chosen_mask(),
            imputer=choice.imputer,
            options=choice.options,
            variance=variance,
            check=check,
        )

    @classmethod
    def of(cls, choice: Choice, source: Source, variance: bool) -> "FrontEnd":
        """For a source, whose audio it opens if the method can use it."""
        with blaming(source.name):
            front = cls(choice, source.config, variance, source.options.check and bool(source.table))
        mask, imputer = None if "mask" in choice.sides else front.enhancer.mask, front.enhancer.imputer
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
        return self.choice.options.bounded and not MASKS[self.enhancer.mask].unbounded

    def _sides(self, utterance: Utterance, shape: tuple[int, ...]) -> dict[str, Any]:
        stored, sides = self.config.features, {}
        for name, (origin, matrix) in utterance.sides.items():
            with blaming(origin, utterance.key):
                if isinstance(matrix, Clip):
                    matrix = analyse(samples_of(matrix, self.config), stored.mel, seed=utterance.seed).log_mel
                elif name == "mask":
                    sides[name] = checked_mask(matrix, shape)
                    continue
                elif utterance.features is not None and matrix.shape == utterance.features.shape:
                    matrix = stored_log_mels(matrix, stored).log_mel
                sides[name] = checked_matrix(matrix, f"{name} log-mels", shape)
        return sides

    def __call__(self, utterance: Utterance) -> Processed:
        with blaming(utterance.origin, utterance.key):
            noisy, samples = log_mels_of(utterance, self.config)
        sides = self._sides(utterance, noisy.log_mel.shape) if len(noisy.log_mel) else {}
        with blaming(utterance.origin, utterance.key):
            audio = samples if self.choice.use_audio else None
            return Processed(noisy, samples, self.enhancer(noisy.log_mel, audio=audio, seed=utterance.seed, **sides))


class WithSides:
    """A source's utterances, each with its matrices or audio from other tables."""

    def __init__(self, source: Source, rspecifiers: dict[str, str], stack: ExitStack) -> None:
        self.source = source
        self.tables: dict[str, Table[Any]] = {}
        for name, rspecifier in rspecifiers.items():
            kind = AudioTable if name in _SIDE_MASKS and holds_audio(rspecifier) else MatrixTable
            self.tables[name] = stack.enter_context(kind(rspecifier))

    def files(self) -> list[Any]:
        return [*self.source.files(), *(name for table in self.tables.values() for name in table.files())]

    def __iter__(self) -> Iterator[Utterance]:
        for utterance in self.source:
            try:
                utterance.sides = {name: (table.name, table[utterance.key]) for name, table in self.tables.items()}
                yield utterance
            except InputError as error:
                self.source.tally.bad(error)
        for table in self.tables.values():
            table.finish()
