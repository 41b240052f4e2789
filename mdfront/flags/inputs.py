"""The flags that say what a command reads."""

import argparse
import os
from dataclasses import fields, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from mdfront.errors import InputError
from mdfront.features.config import FILTERBANKS, FULL_SCALE
from mdfront.features.kind_table import KINDS
from mdfront.features.options import FLAGS, KALDI_DITHER
from mdfront.flags.declaring import Flags, argument, flag, group
from mdfront.io.kaldi.specifiers import is_specifier

_MEANINGS = {
    "sample_frequency": "in Hz",
    "frame_length": "in ms",
    "frame_shift": "in ms",
    "scale": f"whose samples, frames and defaults: {', '.join(FULL_SCALE)}",
    "filterbank": f"one of {', '.join(FILTERBANKS)}",
    "normalise_filters": "give each filter one area, as Slaney does",
    "fft_length": "in samples; 0 follows --round-to-power-of-two",
}
_DEFAULTS = {"dither": KALDI_DITHER, "use_energy": "true for MFCCs and PLPs"}


def _feature_option(name: str, default: Any) -> tuple[str, type, Any]:
    text = f"{_MEANINGS.get(name, 'as in Kaldi')} (default: {_DEFAULTS.get(name, str(default).lower() or 'none')})"
    return name, type(default), flag(None, text, "NAME" if isinstance(default, str) else None)


if TYPE_CHECKING:
    FeatureOptions = Any
else:  # Kaldi's, each None unless it was given
    FeatureOptions = make_dataclass("FeatureOptions", map(_feature_option, FLAGS, FLAGS.values()), frozen=True)
    FeatureOptions.__module__ = __name__


class ConfigFlags(Flags):
    TITLE = "input"

    config: tuple[str, ...] = flag(
        (), "Kaldi's fbank.conf, mfcc.conf or plp.conf (default: a data directory's own, else Kaldi's defaults)", "FILE"
    )
    features: FeatureOptions = group(FeatureOptions, "feature options, which overrule those in a config file")

    @property
    def feature_options(self) -> dict[str, Any]:
        """Return the feature options that were given, by name."""
        return {name: value for name, value in vars(self.features).items() if value is not None}


def _channel_list(text: str) -> tuple[int, ...]:
    words = text.replace(",", " ").split()
    if not words or not all(map(str.isdecimal, words)) or len(set(map(int, words))) < len(words):
        raise argparse.ArgumentTypeError("give different numbers from 0, as in 0,2,3")
    return tuple(map(int, words))


class ArrayFlags(Flags):
    TITLE = "microphone arrays"
    NAMES: ClassVar[dict[str, tuple[str, ...]]] = {"diarise": ("--diarize", "--diarise")}

    beamform: bool = flag(False, "first join all the channels of each recording into one")
    channels: tuple[int, ...] = flag((), "which to join, from 0 (default: all)", "N,N", parse=_channel_list)
    reference: int | None = flag(
        None, "the channel at which all talkers are to be heard (default: each one's best)", within=(0, 1023)
    )
    rttm: str | None = flag(
        None, "who speaks when (default: segments and utt2spk); without segments, each turn is an utterance", "FILE"
    )

    diarise: bool = flag(False, "find who speaks when from the microphones, in the place of --rttm")
    talkers: int | None = flag(None, "how many --diarise is to find (default: it counts them)", within=(1, 32))

    def __post_init__(self) -> None:
        if not self.beamform and (self.channels or self.reference is not None or self.rttm or self.diarise):
            raise InputError("--channels, --reference, --rttm and --diarise go with --beamform. Add that")
        if self.diarise and self.rttm:
            raise InputError("--diarise and --rttm both say who speaks when. Give one")
        if self.talkers and not self.diarise:
            raise InputError("--talkers goes with --diarise. Add that")
        if self.channels and self.reference not in (None, *self.channels):
            raise InputError(f"--reference {self.reference} is not among the --channels. Add it to them")


ARRAYS = tuple(item.name for item in fields(ArrayFlags)[len(fields(Flags)) :])
STORED = ("input_type", "pass_columns", "cmvn_stats", "check", "audio")  # say something of stored features


class InputFlags(ArrayFlags, ConfigFlags):
    TITLE = "input"

    input: str = argument("IN", "recordings, a folder of them, a data directory, a .npy file, or an rspecifier")
    more_inputs: tuple[str, ...] = ()
    input_type: str | None = flag(None, "what the input holds (default: found out)", choices=("audio", *KINDS))
    pass_columns: int | None = flag(
        None, "how many last columns are no spectrum (default: pitch and i-vectors are found)", within=(0, 65536)
    )
    cmvn_stats: str | None = flag(None, "the statistics by which the features were normalised", "RSPEC")
    check: bool = flag(True, "refuse features that do not look like what they are said to be")
    audio: str | None = flag(None, "the waveforms behind stored features; a data directory brings its own", "RSPEC")
    use_audio: bool = flag(True, "let the method read the audio, where there is some")
    segments: str | None = flag(None, "cut the audio by a Kaldi segments file", "FILE")
    min_segment_length: float = flag(0.1, "seconds under which a segment gets no features", within=(0, 1e6))
    channel: int | None = flag(None, "which channel of the audio, from 0", within=(0, 1023))
    utt2spk: str | None = flag(None, "the speakers; a data directory brings its own", "FILE")
    skip_bad: bool = flag(False, "warn of a bad utterance, count it and go on")
    jobs: int = flag(
        1, "processes to use (default: 1; from audio files to audio files, the cores, up to 8)", within=(1, 256)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beamform and self.channel is not None:
            raise InputError("--channel takes one channel, and --beamform several. Give --channels or --reference")

    @property
    def folder(self) -> Path | None:
        """Return the input's path, if it is a data directory."""
        if self.more_inputs or is_specifier(self.input):
            return None
        listed = any(os.path.isfile(os.path.join(self.input, name)) for name in ("wav.scp", "feats.scp"))
        return Path(self.input) if listed and self.input else None

    @property
    def is_tree(self) -> bool:
        """Say whether the input is several recordings, or a folder of them."""
        return bool(self.more_inputs) or (os.path.isdir(self.input) and not self.folder)

    def in_folder(self, name: str) -> Path | None:
        """Return a file of the data directory, if there is one."""
        path = self.folder and self.folder / name
        return path if path and path.is_file() else None
