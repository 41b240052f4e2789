"""From an utterance's enhanced log-mels to the features that were asked for."""

import logging
from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.cepstra import add_deltas
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.extract import Analysis, analyse
from mdfront.features.kinds import kind_of
from mdfront.features.stored import check_rows, passed_columns, plain_features, with_features
from mdfront.flags.enhancing import OutputFlags
from mdfront.io.kaldi.pitch import Pitch
from mdfront.sources.analysis import Analysed
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input

log = logging.getLogger(__name__)


def _pasted(features: Array, columns: Array, tolerance: int = 2) -> Array:
    """Put two matrices side by side, cut to the shorter, as Kaldi's paste-feats does."""
    if abs(len(features) - len(columns)) > tolerance:
        raise InputError(
            f"the audio gives {len(features)} frames, but the pitch has {len(columns)}. "
            "Compute both from the same audio, with the same frames"
        )
    return np.hstack([features[: len(columns)], columns[: len(features)]])


@dataclass(frozen=True)
class Renderer:
    """Gives features of `layout`, with the input's other columns and deltas, and then any new `pitch`."""

    description: Description
    layout: FeatureConfig
    pitch: Pitch | None = None

    def _with_energy(self, heard: Analysed, seed: int) -> Analysis:
        noisy = heard.noisy
        if not self.layout.use_energy or noisy.log_energy is not None:
            return noisy
        assert heard.samples is not None
        energy = analyse(heard.samples, self.layout.mel, self.layout.raw_energy, seed).log_energy
        if energy is None or len(energy) != len(noisy.log_mel):
            raise InputError("the audio and the features differ in length. Give the audio that they came from")
        return noisy._replace(log_energy=energy)

    def _computed(self, utterance: Utterance, noisy: Analysis, enhanced: Array) -> Array:
        """Compute new features from the log-mels."""
        description, kind = self.description, kind_of(self.layout)
        features = kind.compute(noisy if enhanced is noisy.log_mel else kind.changed(noisy, enhanced))
        if utterance.features is None or description.width == description.kind.width:
            return features
        check_rows(stored := utterance.features[:], description)
        statics = _pasted(features, passed_columns(stored, description))
        return add_deltas(statics, *description.deltas) if description.deltas.order else statics

    def _changed(self, utterance: Utterance, noisy: Analysis, enhanced: Array) -> Array:
        """Change the stored features as their log-mels were changed."""
        assert utterance.features is not None
        description, stored = self.description, utterance.features[:]
        plain = plain_features(stored, description, utterance.stats)
        features = description.kind.apply(plain, noisy, enhanced)
        return with_features(stored, features, description, utterance.stats)

    def __call__(self, utterance: Utterance, heard: Analysed, enhanced: Array) -> Array:
        with blaming(utterance.origin, utterance.key):
            if self.description.from_audio or self.layout != self.description.layout:
                features = self._computed(utterance, self._with_energy(heard, utterance.seed), enhanced)
            else:
                features = self._changed(utterance, heard.noisy, enhanced)
            if self.pitch is None or not len(features):
                return features
            assert heard.audio
            samples, rate = heard.audio.signal()
            return _pasted(features, self.pitch(samples[:], rate), self.pitch.paste_length_tolerance)


def _prepare_conversion(source: Input, layout: FeatureConfig) -> None:
    description = source.description
    if description.normalised or not description.kind.whole:
        raise InputError(
            f"{source.name} holds {description}, from which no other features can be made. "
            "Give plain log-mels, or the audio (--input-type audio)"
        )
    if layout.use_energy and not description.layout.use_energy:
        if not source.has_audio:
            raise InputError(
                "cepstra with --use-energy=true (Kaldi's default) need each frame's energy, which log-mels lack. "
                "Give --audio, or fbank features with an energy column, or put --use-energy=false in the config file"
            )
        source.add_audio()


def _pitch_for(flags: OutputFlags, source: Input) -> Pitch | None:
    if flags.pitch_postprocess_config and not flags.pitch_config:
        raise InputError("--pitch-postprocess-config goes with --pitch-config. Give that too")
    if not flags.pitch_config:
        return None
    if source.description.passed:
        log.info("%s has its pitch already, which is kept", source.name)
        return None
    if source.description.deltas.order or not source.has_audio:
        raise InputError("--pitch-config needs audio, and features without deltas. Give those, or leave it out")
    pitch = Pitch(flags.pitch_config, flags.pitch_postprocess_config, flags.paste_length_tolerance)
    pitch.require_programs()
    source.add_audio()
    return pitch


def renderer_for(source: Input, layout: FeatureConfig, flags: OutputFlags | None = None) -> Renderer:
    """Build a run's renderer. It refuses what the source cannot give, and has it bring its audio if that is needed."""
    description = source.description
    if not description.from_audio and layout != description.layout:
        _prepare_conversion(source, layout)
    return Renderer(description, layout, _pitch_for(flags, source) if flags else None)
