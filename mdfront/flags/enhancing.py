"""The flags of the commands that make features or audio."""

import os
from pathlib import Path

from mdfront.errors import InputError
from mdfront.features.kind_table import KINDS
from mdfront.flags.declaring import Flags, argument, flag
from mdfront.flags.inputs import ARRAYS, STORED, InputFlags
from mdfront.flags.methods import EnhancerFlags
from mdfront.io.audio.formats import SUFFIXES
from mdfront.io.kaldi.specifiers import is_specifier


class OutputFlags(Flags):
    TITLE = "output"

    out: str = argument("OUT", "a wspecifier, a .npy file, or a new data directory if IN is one")
    compress: bool = flag(False, "compress the features as Kaldi does, to a byte a value")
    write_utt2dur: str | None = flag(None, "also write each utterance's seconds", "WSPEC")
    mask_out: str | None = flag(None, "also write the masks", "WSPEC")
    variance_out: str | None = flag(None, "also write the variance of each log-mel", "WSPEC")
    pitch_config: str | None = flag(None, "append pitch, by Kaldi's programs and this pitch.conf", "FILE")
    pitch_postprocess_config: str | None = flag(None, "the options of process-kaldi-pitch-feats", "FILE")
    paste_length_tolerance: int = flag(2, "frames by which the pitch and the features may differ", within=(0, 1000))


class EnhanceFlags(OutputFlags, EnhancerFlags):
    """Reconstruct the log-mel cells that noise has drowned.

    examples:
      mdfront enhance noisy.wav clean.wav
      mdfront enhance recordings/ cleaned/
      mdfront enhance --beamform array.wav clean.wav
      mdfront enhance noisy.wav ark,t:enhanced.txt
      mdfront enhance --input-type whisper noisy.npy enhanced.npy
      mdfront enhance data/test data/test_enhanced
      mdfront enhance --config conf/fbank.conf scp:feats.scp ark,scp:out.ark,out.scp
    """

    RUN, TITLE = "commands.enhance:enhance", "output"

    more_inputs: tuple[str, ...] = argument("IN", "more recordings, or folders of them", ())
    out: str = argument("OUT", "a .wav, .flac or .npy file, a folder, a wspecifier, or a new data directory")
    output: str | None = flag(None, "what to write (default: the kind that was read)", choices=(*KINDS, "audio"))
    mfcc_config: str | None = flag(
        None, "the settings of MFCC or PLP output (default: --config's, else 13 cepstra with C0)", "FILE"
    )
    bits: int | None = flag(
        None, "in a sample of audio output: 16, 24 or 32 (default: the input's, and at least 16)", choices=(16, 24, 32)
    )

    @property
    def suffix(self) -> str:
        """Return the output's suffix, in lower case."""
        return Path(self.out).suffix.lower()

    @property
    def names_table(self) -> bool:
        """Say whether the output is a wspecifier or a .npy file."""
        return is_specifier(self.out) or self.suffix == ".npy"

    @property
    def names_recording(self) -> bool:
        """Say whether the output is one audio file, or standard output."""
        return not self.names_table and (self.suffix in (".wav", ".flac") or self.out == "-")

    @property
    def names_folder(self) -> bool:
        """Say whether one recording is to go into a folder, as when a pattern matches just one file."""
        is_folder = os.path.isdir(self.out) or self.out.endswith(("/", os.sep))
        return is_folder and not self.names_table and self.output is None and os.path.isfile(self.input)

    @property
    def is_tree(self) -> bool:
        """Say whether each input gets a result. Files that are beamformed into one are its microphones instead."""
        if self.more_inputs:
            return not (self.beamform and self.names_recording)
        return super().is_tree or (self.names_folder and not (self.rttm or self.diarise or self.segments))

    @property
    def wants_audio(self) -> bool:
        """Say whether the output is to be audio, by --output or else by its name."""
        gives_files = super().is_tree or (self.diarise and not self.folder)
        is_named_so = gives_files or self.names_folder or self.suffix in SUFFIXES
        return self.output == "audio" or (is_named_so and not self.names_table)

    def require_audio_output(self) -> None:
        """Refuse what does not go with audio as the output."""
        if self.output not in (None, "audio") or self.input_type not in (None, "audio"):
            raise InputError(
                f"{self.out} would be audio, which needs audio as input. For features, write to ark:out.ark"
            )
        if self.input.lower().endswith(".npy"):
            raise InputError(f"{self.input} holds features, which cannot become audio. Name a .npy file for them")
        is_other_format = self.suffix in SUFFIXES and not (self.names_recording or os.path.isdir(self.out))
        if self.names_table or (is_other_format and not self.is_tree):
            raise InputError(f"cannot write audio to {self.out}. Name a .wav or .flac file, a new folder, or -")
        if self.diarise and self.names_recording:
            raise InputError(f"--diarise gives a file for each turn, and {self.out} is one. Name a new folder")
        for name in ("pitch_config", "mask_out", "variance_out", "mfcc_config", "compress", "write_utt2dur"):
            if getattr(self, name):
                raise InputError(f"--{name.replace('_', '-')} goes with features, not with audio. Leave it out")


class FeaturesFlags(OutputFlags, InputFlags):
    """Compute Kaldi's fbank, MFCC or PLP features from audio.

    examples:
      mdfront features --config conf/fbank.conf scp:wav.scp ark,scp:feats.ark,feats.scp
      mdfront features --type mfcc --cmvn speaker --deltas 2 data/test data/test_mfcc
    """

    RUN, TITLE = "commands.features:compute_features", "output"
    WITHOUT = (*ARRAYS, *STORED, "use_audio", "mask_out", "variance_out")

    input: str = argument("IN", "an rspecifier of audio, a data directory, or an audio file")
    input_type: str | None = "audio"
    type: str | None = flag(
        None, "auditory is 64 gammatone channels (default: --config's, else fbank)", choices=(*KINDS, "auditory")
    )
    cmvn: str = flag("none", "whose mean to subtract", choices=("none", "utterance", "speaker"))
    norm_vars: bool = flag(False, "with --cmvn, also scale to unit variance")
    deltas: int = flag(0, "append deltas, after any --cmvn; Kaldi's usual is 2", "ORDER", within=(0, 4))
