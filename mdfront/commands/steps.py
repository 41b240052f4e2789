"""What the steps of a Kaldi recipe share: each job works on a copy of some of a data directory's tables."""

import logging
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from mdfront.errors import COPY_VARIABLE, ORIGINAL_VARIABLE, InputError
from mdfront.features.describe import count_passed
from mdfront.features.kinds import kind_of
from mdfront.flags.steps import StepFlags
from mdfront.io.inputs import real_path
from mdfront.io.kaldi.config import read_config
from mdfront.io.kaldi.data_dir import DataDir, find_configs
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.text import format_keyed, from_bytes

log = logging.getLogger(__name__)

_SHOWN_WARNINGS = 5


def check_folders(data: Path, *written: Path) -> None:
    """Refuse an input that is no data directory, and outputs that lie in it."""
    if not any((data / name).is_file() for name in ("feats.scp", "wav.scp")):
        raise InputError(f"{data} has neither feats.scp nor wav.scp. Give a Kaldi data directory")
    for folder in written:
        if real_path(folder).is_relative_to(real_path(data)):
            raise InputError(f"{folder} is in {data}, which is never changed. Name a folder elsewhere")


def _has_pitch(data: Path, config: str, kind: str) -> bool:
    """Say whether the stored features are those of the config, followed by columns that are no spectrum."""
    width = kind_of(read_config(config, kind).features).width
    with suppress(InputError, StopIteration), MatrixTable(f"scp:{data / 'feats.scp'}") as table:
        first = next(matrix for _, matrix in table.records() if len(matrix))
        return bool(count_passed(first, width))
    return False


def input_flags(flags: StepFlags) -> tuple[tuple[str, ...], str | None]:
    """Choose the jobs' configs and input type. As in Kaldi, a config asks for the audio; only stored pitch is kept."""
    data, config = Path(flags.input), flags.fbank_config or flags.cepstral_config
    configs = (config, *flags.config) if config and (flags.fbank_config or not flags.config) else flags.config
    if flags.beamform:
        return configs, flags.input_type
    if not config or flags.input_type or flags.config or not (data / "wav.scp").is_file():
        return configs if flags.fbank_config else flags.config, flags.input_type
    kind = "fbank" if flags.fbank_config else "plp" if flags.plp_config else "mfcc"
    if _has_pitch(data, config, kind):
        return configs, None if read_config(config).features.kind == kind else kind
    if kind == "fbank" and (find_configs(data) or not flags.use_audio):
        return configs, None  # The job compares it with the directory's own, and reads the audio if they differ.
    return configs, "audio"


def copy_of(data: DataDir, keys: Collection[str], more: Sequence[str] = ()) -> dict[str, bytes]:
    """Return the files for some utterances. Those named in `more` are copied whole."""
    files = {name: format_keyed(table) for name, table in data.subset(keys, features=True).items()}
    for path in (*sorted(data.folder.glob("conf/*.conf")), *(data.folder / name for name in more)):
        if path.is_file():
            files[path.relative_to(data.folder).as_posix()] = path.read_bytes()
    return files


def write_copy(folder: Path, files: dict[str, bytes]) -> None:
    """Write a job's copy of the files."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def in_place_of(original: Path, copy: Path) -> list[str]:
    """Return the words before a job's command by which its messages name the user's files."""
    return ["env", f"{COPY_VARIABLE}={copy}", f"{ORIGINAL_VARIABLE}={original}"]


def report_warnings(logs: Sequence[Path]) -> None:
    """Repeat the jobs' warnings, which would go unread in their logs."""
    text = "\n".join(from_bytes(path.read_bytes()) for path in logs if path.is_file())
    warnings = list(dict.fromkeys(re.findall(r"^WARNING \(mdfront\S*\) (.*)", text, re.MULTILINE)))
    for warning in warnings[:_SHOWN_WARNINGS]:
        log.warning("%s", warning)
    if len(warnings) > _SHOWN_WARNINGS:
        log.warning("%d more warnings are in %s", len(warnings) - _SHOWN_WARNINGS, logs[0].parent)
