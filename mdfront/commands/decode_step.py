"""The step of a Kaldi recipe that decodes: mdfront scores the frames, and Kaldi makes the lattices."""

import argparse
import logging
import os
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from mdfront.commands.steps import check_folders, copy_of, in_place_of, report_warnings, write_copy
from mdfront.decoder.transitions import Transitions
from mdfront.errors import InputError
from mdfront.flags.declaring import converted, declared, spelled
from mdfront.flags.decoding import LoglikesFlags
from mdfront.flags.parsing import value_parser
from mdfront.flags.steps import DecodeStepFlags, LatticeFlags
from mdfront.io.kaldi.config import read_assignments
from mdfront.io.kaldi.data_dir import DataDir, split_by_speaker
from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.outputs import Outputs, standard_output
from mdfront.io.resuming import exclusive
from mdfront.io.text import read_lines, unpacked_lines
from mdfront.jobs.launcher import MDFRONT, Launcher, why_failed

log = logging.getLogger(__name__)

_SEARCH, _BEST_PATH, _SCORING = "latgen-faster-mapped", "lattice-best-path", "local/score.sh"


def _with_decode_config(flags: DecodeStepFlags) -> DecodeStepFlags:
    """Apply a recipe's decode.config. As in Kaldi, the command line overrules it, and other names are passed over."""
    assignments = read_assignments(flags.decode_config) if flags.decode_config else {}
    changes = {}
    for item, names, title, _ in declared(DecodeStepFlags):
        where, text = assignments.get("".join(names)[2:].replace("-", "_"), ("", ""))
        if text and title == LatticeFlags.TITLE and item.name not in flags.given:
            try:
                changes[item.name] = value_parser(item)(text)
            except (argparse.ArgumentTypeError, ValueError) as error:
                raise InputError(f"{where}: {names[0]}: {error}. Mend the line") from None
    return replace(flags, **changes)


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


def _wrong_graph(flags: DecodeStepFlags, sign: str) -> InputError:
    return InputError(f"{flags.graph_dir} is not the graph of {flags.system}: {sign}. Make it with utils/mkgraph.sh")


def _check_pdfs(flags: DecodeStepFlags, transitions: Transitions) -> None:
    listed, pdfs = flags.graph_dir / "num_pdfs", transitions.pdfs.max() + 1
    if listed.is_file() and (count := _number_in(listed)) != pdfs:
        raise _wrong_graph(flags, f"it is for {count} pdfs, not {pdfs}")


def _check_paths(flags: DecodeStepFlags, transitions: Transitions, lattices: Path) -> None:
    """Refuse lattices whose paths break this model's HMMs, as those of another's graph with as many pdfs do."""
    command = f"gunzip -c -- {shlex.quote(str(lattices))} | {_BEST_PATH} ark:- ark:/dev/null ark,t:- 2>/dev/null |"
    for _, line in unpacked_lines(command):
        key, *labels = line.split()
        if not transitions.allows(np.array(labels, int)):
            raise _wrong_graph(flags, f"the best path of {key} is impossible")


def _pipeline(flags: DecodeStepFlags, data: Path, lattices: Path) -> list[str]:
    transforms = _transforms(flags.transform_dir) if flags.transform_dir else None
    job = converted(flags, LoglikesFlags, input=str(data), out="ark:-", transforms=transforms, jobs=flags.num_threads)
    score = [*in_place_of(Path(flags.input), data), *MDFRONT, "loglikes", *spelled(job)]
    search = [
        _SEARCH,
        f"--acoustic-scale={flags.acwt}",
        f"--beam={flags.beam}",
        f"--lattice-beam={flags.lattice_beam}",
        f"--max-active={flags.max_active}",
        f"--word-symbol-table={flags.graph_dir / 'words.txt'}",
        "--allow-partial=true",
        *flags.decode_extra_opts.split(),
    ]
    search += [flags.system, str(flags.graph_dir / "HCLG.fst"), "ark:-", "ark:-"]
    draft, whole = shlex.quote(f"{lattices}.part"), shlex.quote(str(lattices))
    script = f"{shlex.join(score)} | {shlex.join(search)} | gzip -c >{draft} && mv -- {draft} {whole}"
    return ["bash", "-o", "pipefail", "-c", script]


def _speakers_shares(flags: DecodeStepFlags, data: DataDir) -> list[list[str]]:
    if data.speakers is None:
        raise InputError(f"{flags.input} has no utt2spk. Give a Kaldi data directory")
    if (count := len(set(data.speakers.values()))) < flags.nj:
        raise InputError(f"{flags.input} has {count} speakers, too few for --nj {flags.nj}. Give a smaller one")
    data.check_segments()
    return split_by_speaker(data.speakers, flags.nj)


def _make_lattices(flags: DecodeStepFlags, launcher: Launcher) -> None:
    data, out = DataDir(Path(flags.input), features=True), Path(flags.out)
    shares = _speakers_shares(flags, data)
    transitions = read_acoustic_model(flags.system).transitions
    _check_pdfs(flags, transitions)
    with exclusive(out), tempfile.TemporaryDirectory(prefix=".jobs-", dir=out) as name:
        lattices = [Path(name) / f"lat.{n}.gz" for n in range(1, flags.nj + 1)]
        commands = []
        for keys, path in zip(shares, lattices, strict=True):
            write_copy(copy := path.with_suffix(".data"), copy_of(data, keys, more=("cmvn.scp",)))
            commands.append(_pipeline(flags, copy, path))
        succeeded, logs = launcher.run(commands, out / "log", "decode", flags.num_threads)
        if failed := [log for path, log in zip(lattices, logs, strict=True) if not path.is_file()]:
            reason = why_failed(failed[0]).replace("--config", "--feature-config")  # Here that is decode.config.
            raise InputError(f"{len(failed)} of {flags.nj} jobs failed: {reason}")
        if not succeeded:
            raise InputError(f"'{flags.cmd}' failed, though every job finished. See {out / 'log'}")
        _check_paths(flags, transitions, lattices[0])
        report_warnings(logs)
        for old in out.glob("lat.*.gz"):  # Scoring reads them all, so none may be left from more jobs.
            old.unlink()
        for path in lattices:
            path.rename(out / path.name)
    with Outputs() as outputs:
        outputs.write(out / "num_jobs", f"{flags.nj}\n".encode())


def decode_step(flags: DecodeStepFlags) -> None:
    """Make lattices in parallel jobs, and run the recipe's scoring script on them."""
    flags, out = _with_decode_config(flags), Path(flags.out)
    model = flags.gmm or str(out.parent / f"{flags.iter or 'final'}.mdl")
    flags, launcher = replace(flags, system=model, model_dir=str(out.parent)), Launcher(flags.cmd)
    check_folders(Path(flags.input), out)
    for path in (flags.system, flags.graph_dir / "HCLG.fst", flags.graph_dir / "words.txt"):
        if not os.path.isfile(path) and not str(path).endswith("|"):
            raise InputError(f"there is no {path}. Give GRAPH-DIR DATA DECODE-DIR, the last inside the model's folder")
    if missing := [name for name in (_SEARCH, _BEST_PATH) if not shutil.which(name)]:
        raise InputError(f"lattices need Kaldi's {missing[0]}. Put it on the PATH in path.sh, or use `mdfront decode`")
    if not flags.skip_scoring and not os.access(_SCORING, os.X_OK):
        raise InputError(f"there is no {_SCORING} to run. Work in the recipe's folder, or add --skip-scoring true")
    if flags.stage <= 0:
        _make_lattices(flags, launcher)
    scoring = [_SCORING, "--cmd", flags.cmd, *flags.scoring_opts.split(), flags.input, str(flags.graph_dir), str(out)]
    if not flags.skip_scoring and subprocess.call(scoring, stdout=standard_output()):
        raise InputError(f"{_SCORING} failed. The lattices are in {out}; to score them again, add --stage 1")
    log.info("decoded %s into %s", flags.input, out)
