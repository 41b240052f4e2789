"""One utterance on its way through a run, and how it becomes log-mels."""

import zlib
from dataclasses import dataclass, field
from typing import Any

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.features.extract import Analysis, analyse, resample
from mdfront.features.plausibility import checked_matrix, require_finite, require_log_mels
from mdfront.io.audio.clips import Clip
from mdfront.io.text import to_bytes

_MAX_UPSAMPLING = 48


@dataclass
class Utterance:
    key: str
    origin: str  # the file to blame
    features: Array | None = None
    clip: Clip | None = None
    decoded: tuple[Signal, int] | None = None  # the clip's samples and rate, if a run has read them already
    sides: dict[str, tuple[str, Any]] = field(default_factory=dict)  # other tables' names, and matrices or clips

    @property
    def seed(self) -> int:
        """Random numbers follow the key, so that results never depend on order."""
        return zlib.crc32(to_bytes(self.key))

    def size(self) -> int:
        """Bytes in memory."""
        return (0 if self.features is None else self.features.nbytes) + len((self.clip and self.clip.data) or b"")


def samples_of(clip: Clip, description: Description, decoded: tuple[Signal, int] | None = None) -> Signal:
    """The audio at the configuration's rate."""
    samples, rate = decoded or clip.signal()
    wanted, rules = description.mel.sample_frequency, description.audio
    allowed = rules.allow_downsample if rate > wanted else rules.allow_upsample and wanted <= _MAX_UPSAMPLING * rate
    if rate != wanted and not allowed:
        raise InputError(
            f"{clip.location} is at {rate} Hz, but the configuration says {wanted:g}. Put --sample-frequency={rate} "
            f"or --allow-{'down' if rate > wanted else 'up'}sample=true in the config file"
        )
    return resample(samples, rate, wanted)


def stored_log_mels(matrix: Array, description: Description) -> Analysis:
    if not len(matrix):
        return Analysis(matrix.reshape(0, description.mel.num_mel_bins), matrix.ravel())
    if matrix.shape[1] != description.kind.width:
        raise InputError(
            f"the matrix has {matrix.shape[1]} columns, but the configuration gives {description.kind.width}. "
            "Give the --config that the features were computed with, and features without deltas or pitch"
        )
    require_finite(matrix, "features")
    return description.kind.log_mels(matrix)


def log_mels_of(utterance: Utterance, description: Description) -> tuple[Analysis, Signal | None]:
    """The stored log-mels, or else those of the audio; and the samples, if there is audio."""
    if utterance.features is None:
        assert utterance.clip
        samples = samples_of(utterance.clip, description, utterance.decoded)
        return analyse(samples, description.mel, description.layout.raw_energy, utterance.seed), samples
    stored = stored_log_mels(utterance.features, description)
    try:
        return stored, None if utterance.clip is None else samples_of(utterance.clip, description)
    except InputError as error:
        raise InputError(f"its audio: {error}. To enhance without the audio, add --use-audio false") from None


def checked_log_mels(utterance: Utterance, description: Description, check: bool) -> tuple[Array, Signal | None]:
    """The log-mels and any samples, for a run that has no enhancer to check them."""
    with blaming(utterance.origin, utterance.key):
        analysis, samples = log_mels_of(utterance, description)
        log_mel = checked_matrix(analysis.log_mel, "features")
        if check and len(log_mel) and utterance.features is not None:
            require_log_mels(log_mel)
    return log_mel, samples
