"""Enhancing the utterances of a run."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mdfront.arrays import Array, Signal
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.log_mels import checked_side
from mdfront.enhancer.pieces import Map
from mdfront.errors import InputError, blaming
from mdfront.features.config import MelConfig
from mdfront.features.description import Description
from mdfront.features.extract import Analysis
from mdfront.io.audio.clips import Clip
from mdfront.io.inputs import identity_of
from mdfront.io.model_file import load_model
from mdfront.methods.importing import source_files
from mdfront.methods.observation import Enhanced
from mdfront.methods.options import Options
from mdfront.models.model import Model
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import (
    Utterance,
    analysed,
    log_mels_of,
    require_duration,
    require_rate,
    samples_of,
    stored_log_mels,
)

log = logging.getLogger(__name__)

SIDE_MASKS = {"speech": "oracle", "noise": "oracle", "denoised": "denoised"}  # which mask reads each table
METHOD_SIDES = ("mask", *SIDE_MASKS)


@dataclass(frozen=True)
class MethodFlags:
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
            mask = mask or SIDE_MASKS[name]
            if mask != SIDE_MASKS[name]:
                raise InputError(f"--{name} is for --mask {SIDE_MASKS[name]}, not {mask}. Leave out one of them")
        for name in ("speech", "denoised"):
            if mask == SIDE_MASKS[name] and name not in self.sides:
                raise InputError(f"--mask {mask} needs the {name} log-mels. Give them with --{name} RSPECIFIER")
        return mask

    @cached_property
    def loaded(self) -> Model:
        return load_model(self.model)

    @property
    def usual(self) -> MelConfig | None:
        """The configuration to take where the input comes with none."""
        return None if self.model is None or self.loaded.general else self.loaded.config

    def digests(self) -> list[str | None]:
        """Identify the model and a user's own functions by their content, for a run that may be resumed."""
        return [identity_of(name) for name in (self.model, *source_files(self.mask, self.imputer))]

    def title(self, engine: Enhancer) -> str:
        mask = "given" if "mask" in self.sides else engine.settings.mask
        return f"{mask} mask, {engine.settings.imputer} imputer"


class Processed(NamedTuple):
    noisy: Analysis
    samples: Signal | None
    result: Enhanced


def has_free_bands(options: SourceOptions, flags: MethodFlags) -> bool:
    """Say whether audio out may choose its bands and their rate, as nothing that the user gave depends on them."""
    fixed = any(flag.startswith(("--sample-frequency", "--high-freq")) for flag in options.settings)
    return not (options.config or flags.usual or flags.sides.keys() - {"clean"} or fixed)


def engine_for(flags: MethodFlags, source: Source, *, variance: bool, audio_bands: MelConfig | None = None) -> Enhancer:
    """Build the engine for a run, and open the source's audio if the method can use it."""
    description = source.description
    if description.enhanced:
        log.warning("%s was enhanced by mdfront already. Doing it twice harms the speech", source.options.input)
    with blaming(source.name):
        engine = Enhancer(
            description.mel,
            model=flags.loaded,
            mask=flags.chosen_mask(),
            imputer=flags.imputer,
            options=flags.options,
            variance=variance,
            check=source.options.check and not description.from_audio,
            use_audio=flags.use_audio,
            audio_bands=audio_bands,
        )
    settings = engine.settings
    mask, (estimator, imputer) = None if "mask" in flags.sides else settings.mask, settings.methods
    listens = flags.use_audio and (imputer.uses_audio or bool(mask and estimator.uses_audio))
    if listens and source.has_audio:
        source.use_audio()
    using = "with" if listens and source.recordings else "without"
    log.info("mask %s, imputer %s, %s audio", mask or "as given", settings.imputer, using)
    return engine


def _stored_side(matrix: Array, description: Description) -> Array:
    if description.normalised:
        raise InputError("normalised features have lost their level, so cannot be compared. Give plain ones")
    return stored_log_mels(matrix, description).log_mel


def _sides(
    utterance: Utterance, description: Description, shape: tuple[int, ...], names: Iterable[str]
) -> dict[str, Array]:
    """The utterance's masks or log-mels from other tables."""
    sides = {}
    for name in sorted(utterance.sides.keys() & names):
        origin, side = utterance.sides[name]
        with blaming(origin, utterance.key):
            if isinstance(side, Clip):
                side = analysed(samples_of(side, description), utterance, description).log_mel
            elif name != "mask" and utterance.features is not None and side.shape == utterance.features.shape:
                side = _stored_side(side, description)
            sides[name] = checked_side(name, side, shape)
    return sides


def method_sides(
    utterance: Utterance, description: Description, config: MelConfig, samples: int, rate: int
) -> dict[str, Array]:
    """Return what the mask reads from other tables, for so many `samples` of audio in the bands of `config`."""
    frames = config.count_frames(math.ceil(samples * config.sample_frequency / rate))
    return _sides(utterance, description, (frames, config.num_mel_bins), METHOD_SIDES if frames else ())


def clean_log_mels(utterance: Utterance, description: Description, shape: tuple[int, ...]) -> Array | None:
    """Return the log-mels of the utterance's clean speech, if a table has them."""
    sides = _sides(utterance, description, shape, ("clean", "speech"))
    return sides.get("clean", sides.get("speech"))


def enhanced_features(utterance: Utterance, description: Description, engine: Enhancer) -> Processed:
    """Read an utterance's log-mels and what goes with them, and enhance them."""
    with blaming(utterance.origin, utterance.key):
        noisy, samples = log_mels_of(utterance, description)
    sides = _sides(utterance, description, noisy.log_mel.shape, METHOD_SIDES if len(noisy.log_mel) else ())
    with blaming(utterance.origin, utterance.key):
        return Processed(noisy, samples, engine.features(noisy.log_mel, samples, utterance.seed, **sides))


def enhanced_audio(
    utterance: Utterance, samples: Signal, rate: int, description: Description, engine: Enhancer, map_pieces: Map = map
) -> Iterator[Array]:
    """Yield the blocks of an utterance's enhanced audio, from the `samples` of one channel of its clip."""
    assert utterance.clip
    config = engine.audio_config(rate)
    with blaming(utterance.origin, utterance.key):
        require_rate(utterance.clip, rate, config.sample_frequency, description)
        require_duration(utterance.clip, len(samples) / rate, description)
    sides = method_sides(utterance, description, config, len(samples), rate)
    with blaming(utterance.origin, utterance.key):
        yield from engine.audio(samples, rate, utterance.seed, map_pieces, **sides)
