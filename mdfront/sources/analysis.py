"""The log-mels of an utterance, whether stored or computed, and those of the tables beside it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from mdfront.arrays import Array, Signal
from mdfront.enhancer.log_mels import checked_side
from mdfront.errors import InputError, TooShortError, blaming
from mdfront.features.config import MelConfig
from mdfront.features.description import Description
from mdfront.features.extract import Analysis, analyse
from mdfront.features.filterbank import Warp
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.resampling import resample
from mdfront.features.stored import plain_features
from mdfront.flags.methods import SIDE_MASKS
from mdfront.io.audio.clips import Audio, Clip
from mdfront.sources.base import Utterance

METHOD_SIDES = ("mask", *SIDE_MASKS)
_MAX_UPSAMPLING = 48
_ROUNDING = 1e-6  # seconds


class Analysed(NamedTuple):
    """An utterance's log-mels, and its audio if it has any: as it was decoded, and at the configuration's rate."""

    noisy: Analysis
    audio: Audio | None
    samples: Signal | None


def require_rate(audio: Audio, wanted: float, description: Description) -> None:
    """Refuse audio that the configuration does not allow to be resampled to the `wanted` rate."""
    rules, rate = description.audio, audio.form.rate
    allowed = rules.allow_downsample if rate > wanted else rules.allow_upsample and wanted <= _MAX_UPSAMPLING * rate
    if rate != wanted and not allowed:
        raise InputError(
            f"{audio.location} is at {rate} Hz, but the configuration says {wanted:g}. Put --sample-frequency={rate} "
            f"or --allow-{'down' if rate > wanted else 'up'}sample=true in the config file"
        )


def require_duration(utterance: Utterance, seconds: float, description: Description) -> None:
    """Raise `TooShortError` for audio that Kaldi would skip."""
    least = max(description.audio.min_duration, utterance.shortest)
    if seconds < least - _ROUNDING:
        flag = "--min-segment-length" if least == utterance.shortest else "--min-duration"
        raise TooShortError(f"it lasts {seconds:.3g} s, under the {least:g} s of {flag}")


def _resampled(audio: Audio, description: Description) -> Signal:
    require_rate(audio, description.mel.sample_frequency, description)
    return resample(*audio.signal(), description.mel.sample_frequency, like_kaldi=True)


def audio_of(utterance: Utterance, description: Description) -> tuple[Audio | None, Signal | None]:
    """Decode an utterance's audio, if it has any. Also returns its samples at the configuration's rate."""
    try:
        audio = utterance.audio.decode() if utterance.audio else None
        return audio, _resampled(audio, description) if audio else None
    except InputError as error:
        if description.from_audio:
            raise
        raise InputError(f"its audio: {error}. To enhance without the audio, add --use-audio false") from None


def _stored(matrix: Array, description: Description, stats: Array | None = None) -> Analysis:
    if not len(matrix):
        return Analysis(matrix.reshape(0, description.mel.num_mel_bins), matrix.ravel())
    return description.kind.log_mels(plain_features(matrix, description, stats))


def _computed(samples: Signal, utterance: Utterance, description: Description) -> Analysis:
    layout = description.layout
    factor = layout.vtln_warp if utterance.warp is None else utterance.warp
    warp = None if factor == 1 else Warp(factor, layout.vtln_low, layout.vtln_high)
    return analyse(samples, layout.mel, layout.raw_energy, utterance.seed, warp=warp)


def analysed(utterance: Utterance, description: Description, check: bool = False) -> Analysed:
    """Read an utterance's stored log-mels, or else compute them. `check` refuses stored ones that cannot be such."""
    with blaming(utterance.origin, utterance.key):
        audio, samples = audio_of(utterance, description)
        if description.from_audio:
            assert samples is not None
            require_duration(utterance, len(samples) / description.mel.sample_frequency, description)
            return Analysed(_computed(samples, utterance, description), audio, samples)
        assert utterance.features is not None
        noisy = _stored(utterance.features[:], description, utterance.stats)
        noisy = noisy._replace(log_mel=checked_matrix(noisy.log_mel, "features"))
        if check and len(noisy.log_mel):
            require_log_mels(noisy.log_mel)
        return Analysed(noisy, audio, samples)


def duration_of(frames: int, samples: Signal | None, description: Description) -> float:
    """Return an utterance's seconds. Without the audio they are reckoned as by Kaldi's get_utt2dur.sh."""
    mel = description.mel
    return frames * mel.frame_shift / 1000 if samples is None else len(samples) / mel.sample_frequency


def sides_at(utterance: Utterance, channel: int) -> dict[str, tuple[str, Any]]:
    """Return the utterance's sides, with this channel of each that is audio and has several to choose from."""
    sides = dict(utterance.sides)
    for name, (origin, side) in sides.items():
        with blaming(origin, utterance.key):
            if isinstance(side, Clip) and side.channel is None and side.form().channels > 1:
                sides[name] = origin, replace(side, channel=channel)
    return sides


def side_matrices(
    utterance: Utterance, description: Description, shape: tuple[int, ...], names: Iterable[str] = METHOD_SIDES
) -> dict[str, Array]:
    """Return the utterance's masks or log-mels from other tables, which must have that `shape`."""
    sides = {}
    for name in sorted(utterance.sides.keys() & names) if shape[0] else ():
        origin, side = utterance.sides[name]
        with blaming(origin, utterance.key):
            if isinstance(side, Clip):
                side = _computed(_resampled(side.decode(), description), utterance, description).log_mel
            elif name != "mask" and utterance.features is not None and side.shape == utterance.features.shape:
                if description.normalised:
                    raise InputError(
                        "normalised features have lost their level, so cannot be compared. Give plain ones"
                    )
                side = _stored(side, description).log_mel
            sides[name] = checked_side(name, side, shape)
    return sides


def method_sides(
    utterance: Utterance, description: Description, config: MelConfig, samples: int, rate: int
) -> dict[str, Array]:
    """Return what the mask reads from other tables, for so many `samples` of audio in the bands of `config`."""
    frames = config.count_frames(math.ceil(samples * config.sample_frequency / rate))
    return side_matrices(utterance, description, (frames, config.num_mel_bins))


def clean_log_mels(utterance: Utterance, description: Description, shape: tuple[int, ...]) -> Array | None:
    """Return the log-mels of the utterance's clean speech, if a table has them."""
    sides = side_matrices(utterance, description, shape, ("clean", "speech"))
    return sides.get("clean", sides.get("speech"))
