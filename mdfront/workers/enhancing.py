"""Building a run's `Enhancer`, and giving it an utterance."""

import logging
from collections.abc import Iterator

from mdfront.arrays import Array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.pieces import Map
from mdfront.errors import blaming
from mdfront.features.config import MelConfig
from mdfront.features.description import Description
from mdfront.flags.methods import EnhancerFlags
from mdfront.io.audio.clips import Audio
from mdfront.methods.observation import Enhanced
from mdfront.sources.analysis import Analysed, analysed, method_sides, require_duration, require_rate, side_matrices
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input

log = logging.getLogger(__name__)


def enhancer_for(
    flags: EnhancerFlags, source: Input, variance: bool = False, audio_bands: MelConfig | None = None
) -> Enhancer:
    """Build a run's enhancer, and have the source bring the audio if the method can use it."""
    description = source.description
    if description.enhanced:
        log.warning("%s was enhanced by mdfront already. Doing it twice harms the speech", flags.input)
    source.outputs.protect(flags.model)
    with blaming(source.name):
        enhancer = Enhancer(
            description.mel,
            model=flags.loaded,
            mask=flags.chosen_mask(),
            imputer=flags.imputer,
            options=flags.options,
            variance=variance,
            check=flags.check and not description.from_audio,
            use_audio=flags.use_audio,
            audio_bands=audio_bands,
        )
    estimator, imputer = enhancer.settings.methods
    listens = (
        source.has_audio and flags.use_audio and (imputer.uses_audio or (estimator.uses_audio and not flags.mask_in))
    )
    if listens:
        source.add_audio()
    mask = "as given" if flags.mask_in else enhancer.mask
    log.info("mask %s, imputer %s, %s audio", mask, enhancer.imputer, "with" if listens else "without")
    return enhancer


def title_of(flags: EnhancerFlags, enhancer: Enhancer) -> str:
    """Name the method, for a picture or the mark of an enhanced directory."""
    return f"{'given' if flags.mask_in else enhancer.mask} mask, {enhancer.imputer} imputer"


def enhanced_features(utterance: Utterance, description: Description, enhancer: Enhancer) -> tuple[Analysed, Enhanced]:
    """Read an utterance's log-mels and what goes with them, and enhance them."""
    heard = analysed(utterance, description)
    sides = side_matrices(utterance, description, heard.noisy.log_mel.shape)
    with blaming(utterance.origin, utterance.key):
        return heard, enhancer.features(heard.noisy.log_mel, heard.samples, utterance.seed, **sides)


def enhanced_audio(
    utterance: Utterance, audio: Audio, description: Description, enhancer: Enhancer, map_pieces: Map = map
) -> Iterator[Array]:
    """Yield the enhanced samples of one channel of an utterance's `audio`, in blocks."""
    samples, rate = audio.signal()
    config = enhancer.audio_config(rate)
    with blaming(utterance.origin, utterance.key):
        require_rate(audio, config.sample_frequency, description)
        require_duration(utterance, len(samples) / rate, description)
    sides = method_sides(utterance, description, config, len(samples), rate)
    with blaming(utterance.origin, utterance.key):
        yield from enhancer.audio(samples, rate, utterance.seed, map_pieces, **sides)
