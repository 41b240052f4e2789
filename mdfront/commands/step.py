"""The steps of a Kaldi recipe: enhancing a data directory in many jobs, and training a model for it."""

import fcntl
import hashlib
import itertools
import logging
import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mdfront import __version__
from mdfront.errors import InputError
from mdfront.io.inputs import files_behind
from mdfront.io.kaldi.data_dir import DataDir, find_config
from mdfront.io.outputs import Outputs
from mdfront.io.text import format_keyed, read_keyed, to_bytes
from mdfront.runs.launcher import MDFRONT, Launcher, why_failed
from mdfront.runs.parallel import even_shares

log = logging.getLogger(__name__)

MARK = ".mdfront"  # A data directory with this file is the step's own, and may be written again.
_LEAST_SHARE = 0.95  # of the utterances; with fewer, Kaldi's feature steps fail too
_STALE = ("cmvn.scp", "vad.scp", "conf", *DataDir.NAMES)


@dataclass(frozen=True)
class StepJob:
    """The command line's flags of the same names. `flags` are passed on to the command that each job runs."""

    data: Path
    out: Path
    nj: int
    cmd: str
    log_dir: Path | None
    feat_dir: Path | None
    mfcc_config: str | None
    flags: Sequence[str]

    def passed_on(self) -> list[str]:
        """Like make_mfcc.sh, a step with --mfcc-config works from the audio, whatever features there are."""
        chosen = any(flag.startswith(("--input-type", "--config")) for flag in self.flags)
        from_audio = self.mfcc_config and (self.data / "wav.scp").is_file() and not chosen
        return [*self.flags, *([f"--config={self.mfcc_config}", "--input-type=audio"] if from_audio else ())]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


def _stamps(locations: Iterable[str]) -> list[tuple[str, int, int]]:
    """The size and age of each file that is named, which tell a rerun whether a job's input has changed."""
    stamps = []
    for name in sorted({name for location in locations for name in files_behind(location)}):
        with suppress(OSError, ValueError):
            if os.path.isfile(name):
                stamps.append((name, (status := os.stat(name)).st_size, status.st_mtime_ns))
    return stamps


def _check_folders(job: StepJob, *written: Path) -> None:
    if not any((job.data / name).is_file() for name in ("feats.scp", "wav.scp")):
        raise InputError(f"{job.data} has neither feats.scp nor wav.scp. Give a Kaldi data directory")
    for folder in written:
        if folder.resolve().is_relative_to(job.data.resolve()):
            raise InputError(f"{folder} is in {job.data}, which is never changed. Name a folder elsewhere")


def _utterances(data: DataDir, flags: list[str]) -> list[str]:
    from_audio = "--input-type=audio" in flags or "feats.scp" not in data.tables
    name = "feats.scp" if not from_audio else "segments" if "segments" in data.tables else "wav.scp"
    data.check_utterances(set(listed := data.tables.get(name, {})), str(data.folder / name))
    if not listed:
        raise InputError(f"{data.folder / name} lists no utterance. Check the data directory")
    return sorted(listed, key=to_bytes)


class _Share:
    """One job. Its folder is named for all that it reads, so a result that is there is a current one."""

    def __init__(self, data: DataDir, keys: list[str], work: Path, settings: object) -> None:
        tables = data.subset(keys, features=True)
        self.keys, self.files = keys, {name: format_keyed(table) for name, table in tables.items()}
        self.files |= {f"conf/{path.name}": path.read_bytes() for path in sorted(data.folder.glob("conf/*.conf"))}
        stamps = _stamps(itertools.chain(*(tables.get(name, {}).values() for name in ("feats.scp", "wav.scp"))))
        self.folder = work / _digest(settings, self.files, stamps)
        self.input, self.result = self.folder / "input", self.folder / "result"

    def command(self, flags: list[str]) -> list[str]:
        shutil.rmtree(self.folder, ignore_errors=True)  # with any draft that a killed job left
        for name, data in self.files.items():
            (self.input / name).parent.mkdir(parents=True, exist_ok=True)
            (self.input / name).write_bytes(data)
        return [*MDFRONT, "enhance", *flags, "--", str(self.input), str(self.result)]

    def is_done(self) -> bool:
        return all((self.result / name).is_file() for name in ("feats.scp", "feats.ark"))


def _run_missing(job: StepJob, shares: list[_Share], launcher: Launcher, log_dir: Path) -> None:
    missing, name = [share for share in shares if not share.is_done()], f"enhance_{job.out.resolve().name}"
    if len(missing) < len(shares):
        log.info("%d of %d jobs are done already", len(shares) - len(missing), len(shares))
        name += "_rerun"
    if not missing:
        return
    flags = job.passed_on() + ([f"--mfcc-config={job.mfcc_config}"] if job.mfcc_config else [])
    succeeded, logs = launcher.run([share.command(flags) for share in missing], log_dir, name)
    if failed := [path for share, path in zip(missing, logs, strict=True) if not share.is_done()]:
        raise InputError(
            f"{len(failed)} of {len(shares)} jobs failed, and a rerun does only those: {why_failed(failed[0])}"
        )
    if not succeeded:
        raise InputError(f"'{job.cmd}' failed, though every job finished. See {log_dir}, and run the step again")


def _gathered(data: DataDir, shares: list[_Share]) -> tuple[dict[str, bytes], int]:
    """The files of the new data directory, with feats.scp last, and how many utterances they have."""
    tables: dict[str, dict[str, str]] = {"utt2num_frames": {}, "feats.scp": {}}
    for share, (name, table) in itertools.product(shares, tables.items()):
        table |= read_keyed(share.result / name)
    configs = {(path.name, path.read_bytes()) for share in shares if (path := find_config(share.result))}
    if len(configs) != 1:
        raise InputError(f"the jobs found different rates or widths in {data.folder}. Give --fbank-config")
    done, wanted = len(tables["feats.scp"]), len(data.speakers or ()) or sum(len(share.keys) for share in shares)
    if done < _LEAST_SHARE * wanted:
        raise InputError(f"only {done} of the {wanted} utterances of {data.folder} have features. See the logs")
    if done < wanted:
        log.warning("%d of the %d utterances have no features, and are left out", wanted - done, wanted)
    ((name, config),) = configs
    files = {f"conf/{name}": config, "frame_shift": (shares[0].result / "frame_shift").read_bytes()}
    return files | data.files(tables["feats.scp"]) | {name: format_keyed(table) for name, table in tables.items()}, done


def _publish(out: Path, files: dict[str, bytes]) -> None:
    """What the last run left goes to .backup, and feats.scp is the first to go and the last to come."""
    if old := [path for path in dict.fromkeys(out / name for name in ("feats.scp", *_STALE)) if path.exists()]:
        shutil.rmtree(out / ".backup", ignore_errors=True)
        (out / ".backup").mkdir()
        for path in old:
            path.rename(out / ".backup" / path.name)
    for split in out.glob("split[0-9]*"):
        shutil.rmtree(split)
    (out / "conf").mkdir()
    with Outputs() as outputs:
        for name, data in files.items():
            outputs.write(out / name, data)


def enhance_step(job: StepJob) -> int:
    """Gives the count of utterances."""
    launcher, log_dir, feat_dir = Launcher(job.cmd), job.log_dir or job.out / "log", job.feat_dir or job.out / "data"
    _check_folders(job, job.out, log_dir, feat_dir)
    if not (job.out / MARK).exists() and any((job.out / name).exists() for name in _STALE):
        raise InputError(f"{job.out} is a data directory that this step did not make. Remove it, or name a new one")
    data = DataDir(job.data, features=True)
    keys, named = _utterances(data, job.passed_on()), [*job.flags, str(job.mfcc_config)]
    settings = __version__, named, _stamps(f"{word} |" for word in named)
    work = feat_dir.resolve() / f"enhanced_{job.out.resolve().name}.{_digest(job.out.resolve())}"
    shares = [_Share(data, own, work, settings) for own in even_shares(keys, job.nj)]
    job.out.mkdir(parents=True, exist_ok=True)
    with (job.out / MARK).open("w") as mark:
        try:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing {job.out}. Wait for it, or stop it") from None
        except OSError:
            log.info("%s cannot be locked; start no second run on it", job.out)
        _run_missing(job, shares, launcher, log_dir)
        files, done = _gathered(data, shares)
        _publish(job.out, files)
        for folder in set(work.iterdir()) - {share.folder for share in shares}:
            shutil.rmtree(folder, ignore_errors=True)
    return done


def train_step(job: StepJob) -> Path:
    """Gives the model's path."""
    launcher, model = Launcher(job.cmd), job.out / "final.mdf"
    _check_folders(job, job.out)
    flags = job.passed_on() + ([f"--config={job.mfcc_config}"] if job.mfcc_config else [])
    command = [*MDFRONT, "train", *dict.fromkeys(flags), "--", str(job.data), str(model)]
    succeeded, (path,) = launcher.run([command], job.out / "log", "train")
    if not (succeeded and model.is_file()):
        raise InputError(f"training failed: {why_failed(path)}")
    return model
