"""The flags of the commands that train or describe a model."""

from typing import ClassVar

from mdfront.flags.declaring import Flags, argument, flag
from mdfront.flags.inputs import ARRAYS, InputFlags
from mdfront.flags.parsing import number_within, usable_cores


def _cores(text: str) -> int:
    return usable_cores() if text == "all" else number_within(1, 256)(text)


class PriorFlags(InputFlags):
    TITLE = "priors"

    components: int = flag(128, "Gaussians in each mixture", within=(1, 4096))
    max_frames: int = flag(300_000, "fit to a random sample of so many", within=(10, 10**8))
    exemplars: int = flag(2000, "patches in the sparse imputer's dictionary", within=(1, 20_000))
    exemplar_frames: int = flag(35, "the length of each", within=(1, 200))
    exemplar_choice: str = flag("clustered", "how they are chosen", choices=("clustered", "random"))
    seed: int = flag(0, "of all random choices", within=(0, 2**32 - 1))


class TrainFlags(PriorFlags):
    """Train a model on clean speech.

    An interrupted run with --noises leaves MODEL.checkpoint; the same command resumes from it.

    examples:
      mdfront train data/train model.mdf
      mdfront train --noises noises/ data/train model.mdf
      mdfront train --noises noises/ --rooms rooms/ --jobs all data/train model.mdf
    """

    RUN, TITLE, WITHOUT = "commands.train:train", "classifier and network (need audio)", (*ARRAYS, "use_audio", "jobs")
    NAMES: ClassVar = {"cores": ("--jobs",)}

    input: str = argument("DATA", "clean speech: a data directory, or an rspecifier of features or audio")
    out: str = argument("MODEL", "the file to write")
    noises: str | None = flag(None, "a folder of noise recordings to mix in; turns this training on", "DIR")
    rooms: str | None = flag(None, "a folder of impulse responses, whose echoes the network learns to remove", "DIR")
    cores: int | None = flag(None, "cores for the network, or all (default: OMP_NUM_THREADS, else 1)", parse=_cores)
    steps: int = flag(400, "of the network, which needs mdfront[train]; 0 skips it", within=(0, 10**8))
    snr: float | None = flag(None, "fit the classifier to one SNR (default: all)", "DB", within=(-30, 60))
    init: str | None = flag(None, "the weights to start from (default: built in)", "MODEL")
    from_scratch: bool = flag(False, "start from random weights")
    size: str | None = flag(None, "with --from-scratch: which built-in network to match", choices=("default", "fast"))
    variety: float = flag(0.4, "0 to 1: how far to vary speed, pauses and channel", within=(0, 1))
    causal: bool = flag(False, "train the network that enhance --causal uses")


class TrainHmmFlags(InputFlags):
    """Train a GMM recogniser, without Kaldi.

    examples:
      mdfront train-hmm --type fbank data/train exp/words
      mdfront train-hmm --lexicon lexicon.txt data/train exp/mono
    """

    RUN, TITLE, WITHOUT = "commands.train_hmm:train_system", "models", (*ARRAYS, "use_audio", "jobs")

    input: str = argument("DATA", "a data directory, or an rspecifier of log-mels or audio")
    out: str = argument("SYSTEM", "a new folder, for final.mdl and the files that go with it")
    text: str | None = flag(None, "the transcripts; a data directory brings its own", "FILE")
    type: str = flag("mfcc", "what to model", choices=("mfcc", "fbank"))
    mfcc_config: str | None = flag(None, "the MFCCs (default: 13 cepstra with C0)", "FILE")
    deltas: int = flag(2, "the order of the deltas", "ORDER", within=(0, 3))
    norm_means: bool | None = flag(None, "subtract each speaker's mean (default: for MFCCs only)")
    lexicon: str | None = flag(None, "model its phones (default: model whole words)", "FILE")
    states: int | None = flag(None, "default: 8 for a word, 3 for a phone", within=(1, 64))
    gaussians: int = flag(10, "the most in a state", within=(1, 256))
    iterations: int = flag(25, "of alignment and estimation", within=(2, 1000))
    silence: bool = flag(True, "allow a pause before, between and after words")


class InfoFlags(Flags):
    """Describe a model.

    examples:
      mdfront info
      mdfront info model.mdf
    """

    RUN = "commands.info:describe"

    print_args: bool = flag(False, "start a log with the command line")
    model: str | None = argument("MODEL", "from mdfront train, or a Kaldi .dubm (default: built in)", None)
