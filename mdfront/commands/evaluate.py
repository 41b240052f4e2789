"""Comparing masks with the oracle, and features with clean ones."""

import logging
import sys
from collections import Counter
from contextlib import ExitStack
from functools import partial

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.plausibility import checked_mask, checked_matrix
from mdfront.flags.judging import EvaluateFlags
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.outputs import Outputs, print_lines
from mdfront.jobs.progress import Tally
from mdfront.methods.masks.oracle import oracle_mask
from mdfront.methods.observation import RELIABLE, Observation
from mdfront.methods.options import Options

log = logging.getLogger(__name__)


def _check(flags: EvaluateFlags) -> None:
    has_oracle = flags.noise or flags.noisy
    if not (flags.features or flags.mask_in):
        raise InputError("there is nothing to evaluate. Give FEATS, --mask-in, or both")
    if flags.mask_in and not has_oracle:
        raise InputError("a mask is judged against the oracle, which needs --noise or --noisy too. Give one")
    if (flags.cost_of_imputing or flags.cost_of_noise) and not (flags.features and has_oracle):
        raise InputError("the two experiments need FEATS and a mask. Give FEATS, and --noise or --noisy")


def _sums(found: dict[str, Array], oracle: Array | None) -> dict[str, float]:
    """Sum over the cells of one utterance, under the name of the figure that each sum is to give."""
    sums: dict[str, float] = {}
    if "mask" in found and oracle is not None:
        reliable = found["mask"] >= RELIABLE
        cells = {
            "reliable": reliable,
            "oracle-reliable": oracle,
            "false-reliable": reliable & ~oracle,
            "false-unreliable": ~reliable & oracle,
        }
        sums |= {f"{name}-percent": 100.0 * chosen.sum() for name, chosen in cells.items()}
    for name, prefix in (("features", ""), ("noisy", "noisy-")):
        if name in found:
            error = found[name].astype(np.float64) - found["speech"]
            sums |= {f"{prefix}mean-error": error.sum(), f"{prefix}rms-error": np.square(error).sum()}
    return sums


def _checked(tables: dict[str, MatrixTable], record: tuple[str, Array]) -> tuple[str, dict[str, Array]]:
    """Return what each table has for a record of the first, by the table's role."""
    key, first = record
    found = {name: table[key] if n else first for n, (name, table) in enumerate(tables.items())}
    for name, table in tables.items() if first.size else ():
        with blaming(table.name, key):
            check = checked_mask if name == "mask" else partial(checked_matrix, what=f"{name} values")
            found[name] = check(found[name], shape=first.shape)
    return key, found


def evaluate(flags: EvaluateFlags) -> None:
    """Measure masks and estimates against the clean speech, and print each measure."""
    _check(flags)
    names = {"features": flags.features, "mask": flags.mask_in}
    names |= {"speech": flags.speech, "noise": flags.noise, "noisy": flags.noisy}
    tally, options, totals, cells = Tally(flags.skip_bad), Options(threshold=flags.threshold), Counter[str](), 0
    experiments = {True: flags.cost_of_imputing, False: flags.cost_of_noise}  # by which cells get clean values
    with ExitStack() as stack:
        tables = {name: stack.enter_context(MatrixTable(text)) for name, text in names.items() if text}
        outputs = stack.enter_context(Outputs(lambda: [name for table in tables.values() for name in table.files()]))
        writers = {kind: TableWriter(parse_wspecifier(text), outputs) for kind, text in experiments.items() if text}
        leader = next(iter(tables.values()))
        for key, found in tally.survivors(partial(_checked, tables), leader.records(tally.bad)):
            if not (first := next(iter(found.values()))).size:
                for writer in writers.values():
                    writer.write(key, first)
                continue
            oracle = None
            if flags.noise or flags.noisy:
                speech = found["speech"]
                parts = Observation(found.get("noisy", speech), speech=speech, noise=found.get("noise"))
                oracle = oracle_mask(parts, options).reliability > 0
            totals.update(_sums(found, oracle))
            for kind, writer in writers.items():
                reliable = found["mask"] >= RELIABLE if flags.mask_in else oracle
                writer.write(key, np.where(reliable == kind, found["speech"], found["features"]))
            tally.count(len(first))
            cells += first.size
        for table in tables.values():
            table.finish()
        tally.close(leader.name)
    lines = [f"{name} {(total / cells) ** (0.5 if 'rms' in name else 1):.3f}" for name, total in totals.items()]
    if any(text and text.endswith((":-", ":")) for text in experiments.values()):  # Standard output is taken.
        print(*lines, sep="\n", file=sys.stderr)
    else:
        print_lines(lines)
    log.info("evaluated %s", tally)
