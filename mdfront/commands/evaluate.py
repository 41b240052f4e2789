"""Comparing masks with the oracle, and features with clean ones."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.plausibility import checked_mask, checked_matrix
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.outputs import Outputs
from mdfront.methods.masks.oracle import oracle_mask
from mdfront.methods.observation import RELIABLE, Observation
from mdfront.methods.options import Options
from mdfront.runs.progress import Tally


@dataclass(frozen=True)
class EvaluateJob:
    """The command line's flags of the same names."""

    features: str | None
    mask_in: str | None
    speech: str
    noise: str | None
    noisy: str | None
    threshold: float | None
    cost_of_imputing: str | None
    cost_of_noise: str | None
    skip_bad: bool


def _check(job: EvaluateJob) -> None:
    has_oracle = job.noise or job.noisy
    if not (job.features or job.mask_in):
        raise InputError("there is nothing to evaluate. Give FEATS, --mask-in, or both")
    if job.mask_in and not has_oracle:
        raise InputError("a mask is judged against the oracle, which needs --noise or --noisy too. Give one")
    if (job.cost_of_imputing or job.cost_of_noise) and not (job.features and has_oracle):
        raise InputError("the two experiments need FEATS and a mask. Give FEATS, and --noise or --noisy")


def _sums(found: dict[str, Array], oracle: Array | None) -> dict[str, float]:
    """Over the cells of one utterance, by the name of the figure that each is the mean of."""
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


def evaluate_all(job: EvaluateJob) -> tuple[dict[str, float], Tally]:
    """Measure masks and estimates against the clean speech. Returns each measure by name, and the counts."""
    _check(job)
    names = {
        "features": job.features,
        "mask": job.mask_in,
        "speech": job.speech,
        "noise": job.noise,
        "noisy": job.noisy,
    }
    tally, options, totals, cells = Tally(job.skip_bad), Options(threshold=job.threshold), Counter[str](), 0
    with ExitStack() as stack:
        tables: dict[str, MatrixTable] = {
            name: stack.enter_context(MatrixTable(text)) for name, text in names.items() if text
        }
        outputs = stack.enter_context(Outputs(lambda: [name for table in tables.values() for name in table.files()]))
        experiments = {True: job.cost_of_imputing, False: job.cost_of_noise}  # by which cells get clean values
        writers = {kind: TableWriter(parse_wspecifier(text), outputs) for kind, text in experiments.items() if text}
        leader = next(iter(tables.values()))
        for key, first in leader.records(tally.bad):
            try:
                found = {name: first if table is leader else table[key] for name, table in tables.items()}
                for name, table in tables.items() if first.size else ():
                    with blaming(table.name, key):
                        found[name] = (
                            checked_mask(found[name], first.shape)
                            if name == "mask"
                            else checked_matrix(found[name], f"{name} values", first.shape)
                        )
            except InputError as error:
                tally.bad(error)
                continue
            if not first.size:
                for writer in writers.values():
                    writer.write(key, first)
                continue
            oracle = None
            if job.noise or job.noisy:
                parts = Observation(
                    found.get("noisy", found["speech"]), speech=found["speech"], noise=found.get("noise")
                )
                oracle = oracle_mask(parts, options).reliability > 0
            totals.update(_sums(found, oracle))
            for kind, writer in writers.items():
                reliable = found["mask"] >= RELIABLE if job.mask_in else oracle
                writer.write(key, np.where(reliable == kind, found["speech"], found["features"]))
            tally.count(len(first))
            cells += first.size
        for table in tables.values():
            table.finish()
        tally.close(leader.name)
    return {name: (total / cells) ** (0.5 if "rms" in name else 1) for name, total in totals.items()}, tally
