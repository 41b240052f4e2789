"""From an utterance's enhanced log-mels to the features that were asked for."""

import logging
from dataclasses import dataclass

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError
from mdfront.features.cepstra import add_deltas
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.extract import Analysis, analyse
from mdfront.features.kinds import kind_of
from mdfront.features.stored import check_rows, passed_columns, plain_features, with_features
from mdfront.io.inputs import open_file
from mdfront.io.kaldi.pitch import Pitch
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance, pasted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Renderer:
    """Gives features of `layout`, with the input's other columns and deltas, and then any new `pitch`."""

    description: Description
    layout: FeatureConfig
    pitch: Pitch | None = None

    def _with_energy(self, noisy: Analysis, samples: Signal | None, seed: int) -> Analysis:
        if not self.layout.use_energy or noisy.log_energy is not None:
            return noisy
        assert samples is not None
        energy = analyse(samples, self.layout.mel, self.layout.raw_energy, seed).log_energy
        if energy is None or len(energy) != len(noisy.log_mel):
            raise InputError("the audio and the features differ in length. Give the audio that they came from")
        return noisy._replace(log_energy=energy)

    def _computed(self, utterance: Utterance, noisy: Analysis, enhanced: Array) -> Array:
        description, kind = self.description, kind_of(self.layout)
        features = kind.compute(noisy if enhanced is noisy.log_mel else kind.changed(noisy, enhanced))
        if utterance.features is None or description.width == description.kind.width:
            return features
        check_rows(utterance.features, description)
        statics = pasted(features, passed_columns(utterance.features, description))
        return add_deltas(statics, *description.deltas) if description.deltas.order else statics

    def _changed(self, utterance: Utterance, noisy: Analysis, enhanced: Array) -> Array:
        """The stored features, changed as their log-mels were."""
        description, stored = self.description, utterance.features
        assert stored is not None
        plain = plain_features(stored, description, utterance.stats)
        features = description.kind.apply(plain, noisy, enhanced)
        return with_features(stored, features, description, utterance.stats)

    def __call__(self, utterance: Utterance, noisy: Analysis, enhanced: Array, samples: Signal | None) -> Array:
        if self.description.from_audio or self.layout != self.description.layout:
            features = self._computed(utterance, self._with_energy(noisy, samples, utterance.seed), enhanced)
        else:
            features = self._changed(utterance, noisy, enhanced)
        if self.pitch is None or not len(features):
            return features
        assert utterance.clip
        return pasted(features, self.pitch(*utterance.clip.read()), self.pitch.paste_length_tolerance)


def _prepare_conversion(source: Source, layout: FeatureConfig) -> None:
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
        source.use_audio()


def renderer_for(source: Source, layout: FeatureConfig, pitch: Pitch | None = None) -> Renderer:
    """Build a run's renderer. It refuses what the source cannot give, and opens its audio if that is needed."""
    description = source.description
    if not description.from_audio and layout != description.layout:
        _prepare_conversion(source, layout)
    if pitch and description.passed:
        log.info("%s has its pitch already, which is kept", source.name)
        pitch = None
    if pitch:
        if description.deltas.order or not source.has_audio:
            raise InputError("--pitch-config needs audio, and features without deltas. Give those, or leave it out")
        pitch.require_programs()
        source.use_audio()
    return Renderer(description, layout, pitch)


def pitch_file(pitch: Pitch | None, source: Source) -> dict[str, bytes]:
    """Return the pitch.conf that Kaldi's steps keep beside features with pitch, by its name, or nothing."""
    own = source.options.in_folder("conf/pitch.conf")
    kept = own if source.description.passed else None
    path = pitch.pitch_config if pitch else kept
    if path is None:
        if own and source.description.from_audio:
            log.warning("the features of %s had pitch, and the new ones have none. Add --pitch-config", source.folder)
        return {}
    with open_file(path) as stream:
        return {"conf/pitch.conf": stream.read()}
