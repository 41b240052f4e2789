"""The flags of the commands that read or make Lhotse's manifests."""

from typing import ClassVar

from mdfront.flags.declaring import Flags, argument, flag, like
from mdfront.flags.inputs import InputFlags
from mdfront.flags.methods import MethodFlags
from mdfront.flags.parsing import number_within
from mdfront.methods.table import CORPORA


class CutsFlags(MethodFlags):
    """Enhance the features of a Lhotse manifest of cuts.

    The oracle mask comes from a mixed cut's tracks. A cut without features gets them from its audio.

    example:
      mdfront enhance-cuts cuts.jsonl.gz cuts_enhanced.jsonl.gz feats_enhanced
    """

    RUN = "corpora.cuts_file:enhance_manifest"
    NAMES: ClassVar = InputFlags.NAMES

    manifest: str = argument("CUTS", "a manifest, as JSON lines, JSON or YAML")
    out: str = argument("OUT", "the manifest to write")
    storage: str = argument("STORAGE", "a new folder for the features, or that of a run to finish")
    config: str | None = flag(None, "the YAML of an Fbank or an EnhancedFbank (default: Lhotse's Fbank)", "FILE")
    beamform: bool = flag(False, "join the channels of each MultiCut; a meeting gives a cut for each supervision")
    reference: int | None = like(InputFlags, "reference")
    diarise: bool = like(InputFlags, "diarise")
    talkers: int | None = like(InputFlags, "talkers")
    use_audio: bool = like(InputFlags, "use_audio")
    skip_bad: bool = like(InputFlags, "skip_bad")
    jobs: int = like(InputFlags, "jobs")


class ExtractFlags(CutsFlags):
    """Extract enhanced features of a Lhotse manifest of recordings, as `lhotse feat extract` does plain ones.

    example:
      mdfront extract -f enhanced_fbank.yaml -j 4 recordings.jsonl.gz feats
    """

    RUN, WITHOUT = "corpora.cuts_file:extract_recordings", ("beamform", "reference", "diarise", "talkers")
    NAMES: ClassVar = {
        "config": ("-f", "--feature-manifest", "--config"),
        "root_dir": ("-r", "--root-dir"),
        "jobs": ("-j", "--num-jobs", "--jobs"),
    }

    manifest: str = argument("RECORDINGS", "a manifest, as JSON lines, JSON or YAML")
    out: str = "feature_manifest.json.gz"  # in the storage folder, as Lhotse names it
    storage: str = argument("DIR", "a new folder, for the features and feature_manifest.json.gz")
    root_dir: str | None = flag(None, "goes before each path in the manifest", "DIR")


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(text.replace(",", " ").split()))


def _snrs(text: str) -> list[float | None]:
    values = [None if word == "clean" else number_within(-60, 100, float)(word) for word in _names(text) or [""]]
    return list(dict.fromkeys(values))


class MixFlags(Flags):
    """Add noise to speech, and keep both parts of each mixture.

    OUT is a Kaldi data directory. It also has utt2cond, for mdfront score; speech.scp and noise.scp, for the
    oracle mask; and cuts.jsonl.gz, for Lhotse. An SNR is that of the whole utterance, pauses included.

    example:
      mdfront mix --snrs clean,10,0,-5 data/an4/test noises data/test_noisy
    """

    RUN = "corpora.mixing:mix_all"

    speech: str = argument("SPEECH", "a Lhotse manifest of cuts or recordings, a data directory, or a folder of audio")
    noises: str = argument("NOISES", "the same")
    out: str = argument("OUT", "a new folder")
    supervisions: str | None = flag(None, "the manifest that cuts SPEECH's recordings", "FILE")
    snrs: tuple[float | None, ...] = flag(
        (20.0, 15.0, 10.0, 5.0, 0.0), "in dB, or clean (default: 20,15,10,5,0)", "LIST", parse=_snrs
    )
    only: tuple[str, ...] = flag((), "the noises to use (default: all)", "LIST", parse=_names)
    once: bool = flag(False, "give each utterance one noise and SNR at random, rather than every one")
    rate: int | None = flag(None, "default: that of the speech", "HZ", within=(1000, 384_000))
    seed: int = flag(0, "chooses the stretches of noise", within=(0, 2**32 - 1))


class PrepareFlags(Flags):
    """Make a corpus's Lhotse manifests and Kaldi data directories.

    OUT gets CORPUS_recordings_SUBSET.jsonl.gz, CORPUS_supervisions_SUBSET.jsonl.gz and CORPUS/SUBSET/.
    Audio that is not 16-bit WAV is copied as such into OUT/CORPUS/wav.

    examples:
      mdfront prepare --download an4 downloads data
      mdfront prepare --wsj0-dir /corpora/wsj0 aurora4 /corpora/aurora4 data
    """

    RUN = "commands.prepare:prepare"

    corpus: str = argument("CORPUS", ", ".join(CORPORA), choices=CORPORA)
    folder: str = argument("FOLDER", "where the corpus is, at any depth")
    out: str = argument("OUT", "a folder, which may hold other corpora")
    download: bool = flag(False, "an4, fsdd: first fetch it into FOLDER, unless it is there")
    wsj0_dir: str | None = flag(None, "aurora4: WSJ0, for the transcripts", "DIR")
    wsj1_dir: str | None = flag(None, "wsj: WSJ1, if it is not in FOLDER", "DIR")
    channel: int | None = flag(None, "mc-wsj-av: of each array (default: 1)", within=(1, 8))
    jobs: int = like(InputFlags, "jobs")
