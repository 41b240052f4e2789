"""The table of the kinds of features. It imports none of them, so that --help stays quick."""

from typing import NamedTuple


class Entry(NamedTuple):
    path: str  # module:class, in `kinds/`
    options: tuple[str, ...]  # the fields of `FeatureConfig` or `MelConfig` that not every kind has
    marks: tuple[str, ...] = ()  # options that show a config file to be for this kind
    energy: bool = False  # the default of --use-energy
    tool: str | None = None  # the default of --scale, for a kind that Kaldi lacks


_PLP_OPTIONS = ("lpc_order", "compress_factor", "cepstral_scale")

KINDS = {
    "fbank": Entry("fbank:Fbank", ("use_log_fbank", "use_power")),
    "mfcc": Entry("mfcc:Mfcc", ("num_ceps", "cepstral_lifter"), marks=("num_ceps", "cepstral_lifter"), energy=True),
    "plp": Entry("plp:Plp", ("num_ceps", "cepstral_lifter", *_PLP_OPTIONS), marks=_PLP_OPTIONS, energy=True),
    "whisper": Entry("scaled:Whisper", (), tool="whisper"),
    "decibels": Entry("scaled:Decibels", ("use_power",), tool="librosa"),
    "amplitude-decibels": Entry("scaled:AmplitudeDecibels", ("use_power",), tool="librosa"),
    "log10": Entry("scaled:Log10", ("use_power",), tool="librosa"),
    "power": Entry("scaled:Power", ("use_power",), tool="librosa"),
}
KALDI_KINDS = tuple(name for name, entry in KINDS.items() if entry.tool is None)


def kind_named(file_name: str) -> str | None:
    """Return the kind that a config file's name says, if any. Recipes use `power` too, so that must stand alone."""
    name = file_name.lower()
    if name.removesuffix(".conf") in KINDS:
        return name.removesuffix(".conf")
    return next((kind for kind in ("mfcc", "plp", "fbank") if kind in name), None)
