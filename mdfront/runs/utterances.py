"""One utterance on its way through a run, and how it becomes log-mels."""

import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mdfront.arrays import Array, LazyRows, Signal
from mdfront.errors import InputError, TooShortError, blaming
from mdfront.features.description import Description
from mdfront.features.extract import Analysis, analyse
from mdfront.features.filterbank import Warp
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.resampling import resample
from mdfront.features.stored import plain_features
from mdfront.io.audio.clips import Clip
from mdfront.io.text import to_bytes
from mdfront.runs.parallel import TOO_BIG_TO_SEND

_MAX_UPSAMPLING = 48
_ROUNDING = 1e-6  # seconds


@dataclass
class Utterance:
    key: str
    origin: str  # the file to blame
    features: Array | None = None
    long_features: LazyRows | None = None  # in their place, for a run that asked for that
    clip: Clip | None = None
    decoded: tuple[Signal, int] | None = None  # the clip's samples and rate, if a run has read them already
    stats: Array | None = None  # that normalised the features
    warp: float | None = None  # its own factor for VTLN
    sides: dict[str, tuple[str, Any]] = field(default_factory=dict)  # other tables' names, and matrices or clips

    @property
    def seed(self) -> int:
        """Random numbers follow the key, so that results never depend on order."""
        return zlib.crc32(to_bytes(self.key))

    def size(self) -> int:
        """Bytes, in memory or yet to be read."""
        if self.long_features is not None:
            return TOO_BIG_TO_SEND
        return (0 if self.features is None else self.features.nbytes) + (self.clip.size() if self.clip else 0)


def sides_at(utterance: Utterance, channel: int) -> dict[str, tuple[str, Any]]:
    """Return the utterance's sides, with this channel of each that is audio and has several to choose from."""
    sides = dict(utterance.sides)
    for name, (origin, side) in sides.items():
        with blaming(origin, utterance.key):
            if isinstance(side, Clip) and side.channel is None and side.form().channels > 1:
                sides[name] = origin, replace(side, channel=channel)
    return sides


def require_rate(clip: Clip, rate: int, wanted: float, description: Description) -> None:
    """Refuse audio at `rate` that the configuration does not allow to be resampled to the `wanted` one."""
    rules = description.audio
    allowed = rules.allow_downsample if rate > wanted else rules.allow_upsample and wanted <= _MAX_UPSAMPLING * rate
    if rate != wanted and not allowed:
        raise InputError(
            f"{clip.location} is at {rate} Hz, but the configuration says {wanted:g}. Put --sample-frequency={rate} "
            f"or --allow-{'down' if rate > wanted else 'up'}sample=true in the config file"
        )


def require_duration(clip: Clip, seconds: float, description: Description) -> None:
    """Raise `TooShortError` for audio that Kaldi would skip."""
    least = max(description.audio.min_duration, clip.shortest)
    if seconds < least - _ROUNDING:
        flag = "--min-segment-length" if least == clip.shortest else "--min-duration"
        raise TooShortError(f"it lasts {seconds:.3g} s, under the {least:g} s of {flag}")


def samples_of(clip: Clip, description: Description, decoded: tuple[Signal, int] | None = None) -> Signal:
    """Return a clip's audio at the configuration's rate. `decoded` are its samples and rate, if already read."""
    samples, rate = decoded or clip.signal()
    require_rate(clip, rate, description.mel.sample_frequency, description)
    return resample(samples, rate, description.mel.sample_frequency, like_kaldi=True)


def stored_log_mels(matrix: Array, description: Description, stats: Array | None = None) -> Analysis:
    if not len(matrix):
        return Analysis(matrix.reshape(0, description.mel.num_mel_bins), matrix.ravel())
    return description.kind.log_mels(plain_features(matrix, description, stats))


def analysed(samples: Signal, utterance: Utterance, description: Description) -> Analysis:
    layout = description.layout
    factor = layout.vtln_warp if utterance.warp is None else utterance.warp
    warp = None if factor == 1 else Warp(factor, layout.vtln_low, layout.vtln_high)
    return analyse(samples, layout.mel, layout.raw_energy, utterance.seed, warp=warp)


def log_mels_of(utterance: Utterance, description: Description) -> tuple[Analysis, Signal | None]:
    """Return the stored log-mels, or else those of the audio; and the samples, if there is audio."""
    if description.from_audio:
        assert utterance.clip
        samples = samples_of(utterance.clip, description, utterance.decoded)
        require_duration(utterance.clip, len(samples) / description.mel.sample_frequency, description)
        return analysed(samples, utterance, description), samples
    assert utterance.features is not None
    stored = stored_log_mels(utterance.features, description, utterance.stats)
    return stored, audio_beside(utterance, description)


def audio_beside(utterance: Utterance, description: Description) -> Signal | None:
    """Read the samples behind stored features, if there are any."""
    try:
        return None if utterance.clip is None else samples_of(utterance.clip, description, utterance.decoded)
    except InputError as error:
        raise InputError(f"its audio: {error}. To enhance without the audio, add --use-audio false") from None


def pasted(features: Array, columns: Array, tolerance: int = 2) -> Array:
    """Side by side, and cut to the shorter, as by Kaldi's paste-feats."""
    if abs(len(features) - len(columns)) > tolerance:
        raise InputError(
            f"the audio gives {len(features)} frames, but the pitch has {len(columns)}. "
            "Compute both from the same audio, with the same frames"
        )
    return np.hstack([features[: len(columns)], columns[: len(features)]])


def duration_of(frames: int, samples: Signal | None, description: Description) -> float:
    """Return an utterance's seconds. Without the audio they are reckoned as by Kaldi's get_utt2dur.sh."""
    mel = description.mel
    return frames * mel.frame_shift / 1000 if samples is None else len(samples) / mel.sample_frequency


def checked_log_mels(utterance: Utterance, description: Description, check: bool) -> tuple[Array, Signal | None]:
    """Read and check the log-mels and any samples, for a run that has no engine to check them."""
    with blaming(utterance.origin, utterance.key):
        analysis, samples = log_mels_of(utterance, description)
        log_mel = checked_matrix(analysis.log_mel, "features")
        if check and len(log_mel) and not description.from_audio:
            require_log_mels(log_mel)
    return log_mel, samples
