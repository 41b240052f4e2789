"""Options in both the usual style and Kaldi's, and those that several commands share."""

import argparse
import itertools
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from mdfront.errors import InputError
from mdfront.features.config import FILTERBANKS, FULL_SCALE
from mdfront.features.kind_table import KINDS
from mdfront.features.options import FLAGS, KALDI_DITHER
from mdfront.io.kaldi.config import BOOLEANS

if TYPE_CHECKING:
    from mdfront.io.kaldi.pitch import Pitch
    from mdfront.runs.array_recordings import ArrayOptions

Job = TypeVar("Job")

USAGE_STATUS = 1  # Kaldi's
_FLAG = "[BOOL]"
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


def _boolean(text: str) -> bool:
    if text.lower() not in BOOLEANS:
        raise argparse.ArgumentTypeError(f"'{text}' is neither true nor false")
    return BOOLEANS[text.lower()]


def within(low: float, high: float, kind: type = int) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"give a number from {low} to {high}")
        return value

    return number


class _Setting(argparse.Action):
    """Collects a feature option as the line that a config file would have."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: str | None = None
    ) -> None:
        namespace.settings = [*namespace.settings, f"{option_string}={value}"]


class Parser(argparse.ArgumentParser):
    """Takes `--name value` and `--name=value`. Names ignore case, `_` is `-`, and a bare flag is true."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_STATUS, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")

    def _normalised(self, words: list[str]) -> list[str]:
        """With every option and its value as one word, --name=value."""
        valued = {name: action for action in self._actions if action.nargs is None for name in action.option_strings}
        result = []
        while words and words[0] != "--":
            word = words.pop(0)
            if word.startswith("--"):
                name, equals, value = word.partition("=")
                name = name.lower().replace("_", "-")
                if name in valued and not equals:
                    if valued[name].type is _boolean:
                        equals, value = "=", words.pop(0) if words and words[0] in ("true", "false") else "true"
                    elif words and (name.endswith("-opts") or not words[0].startswith("--")):
                        equals, value = "=", words.pop(0)
                word = name + equals + value
            result.append(word)
        return result + words

    def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]
        words = self._normalised(list(sys.argv[1:] if args is None else args))
        given = [word for word in itertools.takewhile("--".__ne__, words) if word.startswith("--")]
        self.set_defaults(options_given=given)  # for a step to pass on
        found, rest = super().parse_known_args(words, namespace)
        if self.get_default("more_words") is not None:  # Unlike nargs="+", this lets options stand between them.
            found.more_words = [word for word in rest if not word.startswith("-")]
            rest = [word for word in rest if word.startswith("-")]
        return found, rest


def add_flag(group: Any, name: str, text: str, default: bool | None = False) -> None:
    text += " (default: true)" if default else ""
    group.add_argument(name, type=_boolean, default=default, metavar=_FLAG, help=text)


def add_number(group: Any, name: str, default: Any, low: float, high: float, text: str) -> None:
    """It is whole if `default` is."""
    kind, metavar = (int, "N") if isinstance(default, int) else (float, "X")
    text += "" if default is None else f" (default: {default:.6g})"
    group.add_argument(name, type=within(low, high, kind), default=default, metavar=metavar, help=text)


def add_numbers(group: Any, options: Any) -> None:
    """Add a flag for each field of a dataclass that has a range."""
    for option in fields(options):
        if option.metadata:
            flag, text = "--" + option.name.replace("_", "-"), option.metadata["help"]
            low, high = option.metadata["range"]
            add_number(group, flag, option.default, low, high, text)


def add_config_options(parser: Parser, group: Any) -> None:
    group.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="FILE",
        help="Kaldi fbank.conf, mfcc.conf or plp.conf (default: a data directory's own, else Kaldi's defaults). "
        "The feature options below overrule it",
    )
    options = parser.add_argument_group("feature options, which a config file may also hold")
    for name, default in FLAGS.items():
        flag, kind = "--" + name.replace("_", "-"), _boolean if isinstance(default, bool) else str
        metavar = _FLAG if isinstance(default, bool) else "NAME" if isinstance(default, str) else "N"
        text = f"{_MEANINGS.get(name, 'as in Kaldi')} (default: {_DEFAULTS.get(name, str(default).lower() or 'none')})"
        options.add_argument(flag, type=kind, action=_Setting, dest="settings", default=[], metavar=metavar, help=text)


def add_stored_options(group: Any) -> None:
    """What may be said of stored features."""
    group.add_argument("--input-type", choices=("audio", *KINDS), help="what the input holds (default: found out)")
    text = "how many of the last columns are no spectrum, and pass unchanged (default: pitch and i-vectors are found)"
    group.add_argument("--pass-columns", type=within(0, 65536), metavar="N", help=text)
    group.add_argument("--cmvn-stats", metavar="RSPEC", help="the statistics by which the features were normalised")
    add_flag(group, "--check", "refuse features that do not look like what they are said to be", default=True)


def add_source_options(parser: Parser, features: bool = True) -> None:
    """`features` says whether the command also reads stored features."""
    add_config_options(parser, group := parser.add_argument_group("input"))
    if features:
        add_stored_options(group)
        group.add_argument(
            "--audio", metavar="RSPEC", help="the waveforms behind stored features; a data directory brings its own"
        )
    group.add_argument("--segments", metavar="FILE", help="cut the audio by a Kaldi segments file")
    add_number(group, "--min-segment-length", 0.1, 0, 1e6, "seconds under which a segment gets no features")
    group.add_argument("--channel", type=within(0, 1023), metavar="N", help="which channel of the audio, from 0")
    group.add_argument("--utt2spk", metavar="FILE", help="the speakers; a data directory brings its own")
    add_flag(group, "--skip-bad", "warn of a bad utterance, count it and go on")


def _channel_list(text: str) -> tuple[int, ...]:
    words = text.replace(",", " ").split()
    if not words or not all(map(str.isdecimal, words)) or len(set(map(int, words))) < len(words):
        raise argparse.ArgumentTypeError("give different numbers from 0, as in 0,2,3")
    return tuple(map(int, words))


def add_array_options(parser: Parser) -> None:
    group = parser.add_argument_group("microphone arrays")
    add_flag(group, "--beamform", "first join all the channels of each recording into one")
    group.add_argument("--channels", type=_channel_list, metavar="N,N", help="which to join, from 0 (default: all)")
    text = "the channel at which the talker is to be heard (default: the first good one)"
    group.add_argument("--reference", type=within(0, 1023), metavar="N", help=text)
    text = "who speaks when (default: segments and utt2spk); without segments, each turn becomes an utterance"
    group.add_argument("--rttm", metavar="FILE", help=text)


def chosen_array(args: argparse.Namespace) -> "ArrayOptions | None":
    from mdfront.runs.array_recordings import ArrayOptions

    array = filled(ArrayOptions, args)
    if not args.beamform:
        if array != ArrayOptions():
            raise InputError("--channels, --reference and --rttm go with --beamform. Add that")
        return None
    if args.channel is not None:
        raise InputError("--channel takes one channel, and --beamform several. Give --channels or --reference")
    if array.channels and array.reference not in (None, *array.channels):
        raise InputError(f"--reference {array.reference} is not among the --channels. Add it to them")
    return array


def add_pitch_options(group: Any) -> None:
    group.add_argument("--pitch-config", metavar="FILE", help="append pitch, by Kaldi's programs and this pitch.conf")
    group.add_argument("--pitch-postprocess-config", metavar="FILE", help="the options of process-kaldi-pitch-feats")
    add_number(group, "--paste-length-tolerance", 2, 0, 1000, "frames by which the pitch and the features may differ")


def chosen_pitch(args: argparse.Namespace) -> "Pitch | None":
    from mdfront.io.kaldi.pitch import Pitch

    if args.pitch_postprocess_config and not args.pitch_config:
        raise InputError("--pitch-postprocess-config goes with --pitch-config. Give that too")
    return filled(Pitch, args) if args.pitch_config else None


def add_run_options(group: Any) -> None:
    add_flag(group, "--compress", "compress the features as Kaldi does, to a byte a value")
    group.add_argument("--write-utt2dur", metavar="WSPEC", help="also write each utterance's seconds")
    add_pitch_options(group)
    add_jobs_option(group)


def add_text_column_option(group: Any) -> None:
    text = "the heading or the number, from 1, of a table's column of words (default: by its header)"
    group.add_argument("--text-column", metavar="NAME", help=text)


def add_jobs_option(group: Any) -> None:
    group.add_argument("--jobs", type=within(1, 256), default=1, metavar="N", help="processes to use (default: 1)")


def filled(kind: type[Job], args: argparse.Namespace, **more: Any) -> Job:
    """A dataclass with the values of the flags that are named like its fields."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**({name: value for name, value in vars(args).items() if name in names} | more))
