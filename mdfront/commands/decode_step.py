"""The step of a Kaldi recipe that decodes: mdfront scores the frames, and Kaldi makes the lattices."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mdfront.commands.job_dirs import check_folders, copy_of, in_place_of, report_warnings, write_copy
from mdfront.decoder.transitions import Transitions
from mdfront.errors import InputError
from mdfront.io.kaldi.data_dir import DataDir, split_by_speaker
from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.outputs import Outputs
from mdfront.io.resuming import exclusive
from mdfront.io.text import read_lines, unpacked_lines
from mdfront.runs.launcher import MDFRONT, Launcher, why_failed

_SEARCH, _BEST_PATH, _SCORING = "latgen-faster-mapped", "lattice-best-path", "local/score.sh"


@dataclass(frozen=True)
class DecodeStepJob:
    """The options of steps/decode.sh. `flags` are passed on to `mdfront loglikes`."""

    graph_dir: Path
    data: Path
    out: Path
    cmd: str
    nj: int
    model: str | None
    iter: str | None
    transform_dir: str | None
    acwt: float
    beam: float
    lattice_beam: float
    max_active: int
    num_threads: int
    stage: int
    decode_extra_opts: str
    scoring_opts: str
    skip_scoring: bool
    flags: Sequence[str]

    @property
    def model_file(self) -> str:
        return self.model or str(self.out.parent / f"{self.iter or 'final'}.mdl")


def _number_in(path: Path) -> int:
    words = [word for _, line in read_lines(path) for word in line.split()]
    if len(words) != 1 or not words[0].isdecimal() or len(words[0]) > 6:
        raise InputError(f"{path} does not hold one number. Run the Kaldi step that wrote it again")
    return int(words[0])


def _transforms(folder: Path) -> str:
    """Return an rspecifier for those of the last run. An earlier one with more jobs leaves others behind."""
    advice = "Give --transform-dir what steps/decode_fmllr.sh made"
    if not (folder / "num_jobs").is_file():
        raise InputError(f"{folder} has no num_jobs. {advice}")
    files = [folder / f"trans.{n}" for n in range(1, max(1, _number_in(folder / "num_jobs")) + 1)]
    if missing := [path for path in files if not path.is_file()]:
        raise InputError(f"{folder} has no {missing[0].name}. {advice}")
    return f"ark:cat -- {shlex.join(map(str, files))} |"


def _wrong_graph(job: DecodeStepJob, sign: str) -> InputError:
    return InputError(f"{job.graph_dir} is not the graph of {job.model_file}: {sign}. Make it with utils/mkgraph.sh")


def _check_pdfs(job: DecodeStepJob, transitions: Transitions) -> None:
    listed, pdfs = job.graph_dir / "num_pdfs", transitions.pdfs.max() + 1
    if listed.is_file() and (own := _number_in(listed)) != pdfs:
        raise _wrong_graph(job, f"it is for {own} pdfs, not {pdfs}")


def _check_paths(job: DecodeStepJob, transitions: Transitions, lattices: Path) -> None:
    """A graph may lack `num_pdfs`, or share that count with another model's. Its paths then break this model's HMMs."""
    command = f"gunzip -c -- {shlex.quote(str(lattices))} | {_BEST_PATH} ark:- ark:/dev/null ark,t:- 2>/dev/null |"
    for _, line in unpacked_lines(command):
        key, *labels = line.split()
        if not transitions.allows(np.array(labels, int)):
            raise _wrong_graph(job, f"the best path of {key} is impossible")


def _pipeline(job: DecodeStepJob, data: Path, lattices: Path) -> list[str]:
    flags = [*job.flags, f"--model-dir={job.out.parent}", f"--jobs={job.num_threads}"]
    if job.transform_dir:
        flags.append(f"--transforms={_transforms(Path(job.transform_dir))}")
    score = [*in_place_of(job.data, data), *MDFRONT, "loglikes", *flags, "--", job.model_file, str(data), "ark:-"]
    search = [
        _SEARCH,
        f"--acoustic-scale={job.acwt}",
        f"--beam={job.beam}",
        f"--lattice-beam={job.lattice_beam}",
        f"--max-active={job.max_active}",
        f"--word-symbol-table={job.graph_dir / 'words.txt'}",
        "--allow-partial=true",
        *job.decode_extra_opts.split(),
    ]
    search += [job.model_file, str(job.graph_dir / "HCLG.fst"), "ark:-", "ark:-"]
    draft, whole = shlex.quote(f"{lattices}.part"), shlex.quote(str(lattices))
    script = f"{shlex.join(score)} | {shlex.join(search)} | gzip -c >{draft} && mv -- {draft} {whole}"
    return ["bash", "-o", "pipefail", "-c", script]


def _speakers_shares(job: DecodeStepJob, data: DataDir) -> list[list[str]]:
    if data.speakers is None:
        raise InputError(f"{job.data} has no utt2spk. Give a Kaldi data directory")
    if (count := len(set(data.speakers.values()))) < job.nj:
        raise InputError(f"{job.data} has {count} speakers, too few for --nj {job.nj}. Give a smaller one")
    data.check_segments()
    return split_by_speaker(data.speakers, job.nj)


def _make_lattices(job: DecodeStepJob, launcher: Launcher) -> None:
    data = DataDir(job.data, features=True)
    shares = _speakers_shares(job, data)
    transitions = read_acoustic_model(job.model_file).transitions
    _check_pdfs(job, transitions)
    with exclusive(job.out), tempfile.TemporaryDirectory(prefix=".jobs-", dir=job.out) as name:
        lattices = [Path(name) / f"lat.{n}.gz" for n in range(1, job.nj + 1)]
        commands = []
        for keys, path in zip(shares, lattices, strict=True):
            write_copy(copy := path.with_suffix(".data"), copy_of(data, keys, more=("cmvn.scp",)))
            commands.append(_pipeline(job, copy, path))
        succeeded, logs = launcher.run(commands, job.out / "log", "decode", job.num_threads)
        if failed := [log for path, log in zip(lattices, logs, strict=True) if not path.is_file()]:
            reason = why_failed(failed[0]).replace("--config", "--feature-config")  # Here that is decode.config.
            raise InputError(f"{len(failed)} of {job.nj} jobs failed: {reason}")
        if not succeeded:
            raise InputError(f"'{job.cmd}' failed, though every job finished. See {job.out / 'log'}")
        _check_paths(job, transitions, lattices[0])
        report_warnings(logs)
        for old in job.out.glob("lat.*.gz"):  # Scoring reads them all, so none may be left from more jobs.
            old.unlink()
        for path in lattices:
            path.rename(job.out / path.name)
    with Outputs() as outputs:
        outputs.write(job.out / "num_jobs", f"{job.nj}\n".encode())


def decode_step(job: DecodeStepJob) -> None:
    """Make lattices in parallel jobs, and run the recipe's scoring script on them."""
    launcher = Launcher(job.cmd)
    check_folders(job.data, job.out)
    for path in (job.model_file, job.graph_dir / "HCLG.fst", job.graph_dir / "words.txt"):
        if not os.path.isfile(path) and not str(path).endswith("|"):
            raise InputError(f"there is no {path}. Give GRAPH-DIR DATA DECODE-DIR, the last inside the model's folder")
    if missing := [name for name in (_SEARCH, _BEST_PATH) if not shutil.which(name)]:
        raise InputError(f"lattices need Kaldi's {missing[0]}. Put it on the PATH in path.sh, or use `mdfront decode`")
    if not job.skip_scoring and not os.access(_SCORING, os.X_OK):
        raise InputError(f"there is no {_SCORING} to run. Work in the recipe's folder, or add --skip-scoring true")
    if job.stage <= 0:
        _make_lattices(job, launcher)
    folders = map(str, (job.data, job.graph_dir, job.out))
    if not job.skip_scoring and subprocess.call([_SCORING, "--cmd", job.cmd, *job.scoring_opts.split(), *folders]):
        raise InputError(f"{_SCORING} failed. The lattices are in {job.out}; to score them again, add --stage 1")
