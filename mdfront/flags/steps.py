"""The flags of the steps of a Kaldi recipe. Each step has those of the command that its jobs run."""

from pathlib import Path
from typing import ClassVar

from mdfront.errors import InputError
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.flags.declaring import Flags, argument, flag, like
from mdfront.flags.decoding import LoglikesFlags
from mdfront.flags.enhancing import EnhanceFlags
from mdfront.flags.inputs import ARRAYS, InputFlags
from mdfront.flags.training import TrainFlags

_DATA = "a data directory; it is never changed"


class StepFlags(InputFlags):
    cmd: str = flag("run.pl", "how to run jobs (default: run.pl, which needs no Kaldi)", "CMD")
    fbank_config: str | None = flag(None, "the recipe's fbank.conf, as for make_fbank.sh", "FILE")
    mfcc_config: str | None = flag(None, "the recipe's mfcc.conf, as for make_mfcc.sh", "FILE")
    plp_config: str | None = flag(None, "the recipe's plp.conf, as for make_plp.sh", "FILE")

    @property
    def cepstral_config(self) -> str | None:
        """Return the config of MFCCs or PLPs, if one was given."""
        if self.mfcc_config and self.plp_config:
            raise InputError("--mfcc-config and --plp-config ask for different features. Give one")
        return self.mfcc_config or self.plp_config


class EnhanceStepFlags(StepFlags, EnhanceFlags):
    """Enhance a data directory in parallel jobs, as a step of a Kaldi recipe.

    examples:
      enhance_feats.sh --nj 8 --cmd "$train_cmd" data/test data/test_enhanced
      enhance_feats.sh --mfcc-config conf/mfcc.conf data/test data/test_enhanced exp/enhance mfcc
      enhance_feats.sh --beamform --nj 8 data/meetings data/meetings_enhanced
      enhance_feats.sh --output audio data/test data/test_enhanced
    """

    RUN, SCRIPT = "commands.enhance_step:enhance_step", "enhance_feats.sh"
    WITHOUT = ("more_inputs", "bits", "mask_out", "variance_out", "write_utt2dur", "jobs")
    NAMES: ClassVar = {"accepted": ("--write-utt2num-frames", "--write-utt2dur")}

    input: str = argument("SRC-DATA", _DATA)
    out: str = argument("DST-DATA", "the data directory to make")
    log_dir: Path | None = argument("LOG-DIR", "default: DST-DATA/log", None)
    feat_dir: Path | None = argument("FEAT-DIR", "default: DST-DATA/data", None)
    nj: int = flag(4, "how many jobs", within=(1, 100_000))
    output: str | None = flag(None, "what to write (default: what was read)", choices=(*KALDI_KINDS, "audio"))
    compress: bool = flag(True, "compress the features as Kaldi does")
    accepted: bool = flag(False, "as for make_fbank.sh; the files are always written")


class TrainStepFlags(StepFlags, TrainFlags):
    """Train a model for enhance_feats.sh, as a step of a Kaldi recipe.

    example:
      train_enhancer.sh --cmd "$train_cmd" --mfcc-config conf/mfcc.conf data/train exp/mdfront
    """

    RUN, SCRIPT = "commands.train_step:train_step", "train_enhancer.sh"

    input: str = argument("DATA", _DATA)
    out: str = argument("DIR", "gets final.mdf and log/")


class LatticeFlags(Flags):
    TITLE = "options of steps/decode.sh"

    graph_dir: Path = argument("GRAPH-DIR", "has HCLG.fst and words.txt")
    decode_config: str | None = flag(None, "a recipe's decode.config, with lines such as beam=13", "FILE")
    cmd: str = like(StepFlags, "cmd")
    nj: int = like(EnhanceStepFlags, "nj")
    gmm: str | None = flag(None, "the GMM (default: final.mdl above DECODE-DIR)", "FILE")
    iter: str | None = flag(None, "take NAME.mdl in the place of final.mdl", "NAME")
    transform_dir: Path | None = flag(None, "where the fMLLR transforms are, as trans.1 and on", "DIR")
    acwt: float = flag(0.083333, "the acoustic scale, for pruning", within=(1e-4, 100))
    beam: float = flag(13.0, "the search's beam", within=(0.01, 1e6))
    lattice_beam: float = flag(6.0, "the lattices' beam", within=(0.01, 1e6))
    max_active: int = flag(7000, "the most paths to keep", within=(1, 2**31 - 1))
    num_threads: int = flag(1, "processes that score frames in each job", within=(1, 256))
    stage: int = flag(0, "above 0, only score the lattices that are there", within=(-100, 100))
    decode_extra_opts: str = flag("", "for latgen-faster-mapped", "TEXT")
    scoring_opts: str = flag("", "for local/score.sh", "TEXT")
    parallel_opts: str = flag("", "ignored, as in Kaldi", "TEXT")
    skip_scoring: bool = flag(False, "do not run local/score.sh")


class DecodeStepFlags(LoglikesFlags, LatticeFlags):
    """Decode into lattices with any scorer, in the place of Kaldi's steps/decode.sh.

    example:
      decode_missing.sh --scorer uncertainty --nj 8 --cmd "$decode_cmd" exp/tri1/graph data/test exp/tri1/decode
    """

    RUN, SCRIPT = "commands.decode_step:decode_step", "decode_missing.sh"
    WITHOUT = (
        *ARRAYS,
        *(
            "model_dir",
            "transforms",
            "features",
            "audio",
            "segments",
            "min_segment_length",
            "channel",
            "utt2spk",
            "jobs",
        ),
    )
    NAMES: ClassVar = {  # Kaldi's script has its own --config and --model.
        "decode_config": ("--config",),
        "gmm": ("--model",),
        "config": ("--feature-config",),
        "model": ("--enhancer-model",),
    }

    system: str = ""  # It follows from the other flags.
    input: str = argument("DATA", _DATA)
    out: str = argument("DECODE-DIR", "gets lat.*.gz; the model is in its parent")
