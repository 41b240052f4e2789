"""What a step of a Kaldi recipe was asked for, and the flags that its jobs then get."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mdfront.errors import InputError
from mdfront.features.describe import count_passed
from mdfront.features.kinds import kind_of
from mdfront.io.kaldi.config import read_config
from mdfront.io.kaldi.data_dir import find_configs
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.runs.array_recordings import ArrayOptions


@dataclass(frozen=True)
class StepJob:
    """The command line's flags of the same names. `flags` are passed on to the command that each job runs."""

    data: Path
    out: Path
    nj: int
    cmd: str
    log_dir: Path | None
    feat_dir: Path | None
    fbank_config: str | None
    mfcc_config: str | None
    plp_config: str | None
    flags: Sequence[str]
    array: ArrayOptions | None = None

    def has_flag(self, *names: str) -> bool:
        return any(flag.partition("=")[0] in names for flag in self.flags)

    @property
    def to_audio(self) -> bool:
        return "--output=audio" in self.flags

    @property
    def cepstral_config(self) -> str | None:
        if self.mfcc_config and self.plp_config:
            raise InputError("--mfcc-config and --plp-config ask for different features. Give one")
        return self.mfcc_config or self.plp_config


def _has_pitch(data: Path, config: str, kind: str) -> bool:
    """Whether the stored features are those of the config, followed by columns that are no spectrum."""
    width = kind_of(read_config(config, kind).features).width
    with suppress(InputError, StopIteration), MatrixTable(f"scp:{data / 'feats.scp'}") as table:
        first = next(matrix for _, matrix in table.records() if len(matrix))
        return bool(count_passed(first, width))
    return False


def input_flags(job: StepJob) -> list[str]:
    """Like Kaldi's own, a step that is given a config works from the audio. Only stored pitch is kept."""
    config = job.fbank_config or job.cepstral_config
    flags = [f"--config={config}"] if config and (job.fbank_config or not job.has_flag("--config")) else []
    if job.array:
        return flags
    if not config or job.has_flag("--input-type", "--config") or not (job.data / "wav.scp").is_file():
        return flags if job.fbank_config else []
    kind = "fbank" if job.fbank_config else "plp" if job.plp_config else "mfcc"
    if _has_pitch(job.data, config, kind):
        return flags if read_config(config).features.kind == kind else [*flags, f"--input-type={kind}"]
    if kind == "fbank" and (find_configs(job.data) or "--use-audio=false" in job.flags):
        return flags  # The job compares it with the directory's own, and reads the audio if they differ.
    return [*flags, "--input-type=audio"]


def enhancing_flags(job: StepJob) -> list[str]:
    if job.to_audio:
        if job.fbank_config or job.cepstral_config:
            raise InputError("--output audio makes no features. Give their config to Kaldi's own step afterwards")
        return [*job.flags, "--bits=16"]  # Kaldi reads no others.
    flags = ["--compress=true", *input_flags(job), *job.flags]
    if job.cepstral_config:
        flags.append(f"--mfcc-config={job.cepstral_config}")
    if not job.has_flag("--output") and (job.cepstral_config or job.fbank_config):
        flags.append("--output=" + ("plp" if job.plp_config else "mfcc" if job.mfcc_config else "fbank"))
    return flags
