"""Time the sparse imputer's solver against scikit-learn's LassoLars, on the same windows of the benchmark."""

import itertools
import time

import numpy as np
from measure import Bench, bench_parser, print_head, print_row
from sklearn.linear_model import LassoLars
from threadpoolctl import threadpool_limits

import mdfront
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.methods.imputers.lasso import solve_lasso
from mdfront.methods.imputers.sparse import SparseImputer, cut_windows
from mdfront.methods.masks.oracle import oracle_mask
from mdfront.methods.observation import Observation
from mdfront.methods.settings import Settings
from mdfront.priors.level import speech_level

EVERY = 131  # of the utterances


def main() -> None:
    args = bench_parser(__doc__).parse_args()
    data, settings = (
        Bench(args.shared, args.work, args.jobs).work / "noisy",
        Settings(mdfront.MelConfig(), mdfront.load_model(), mdfront.Options()),
    )
    feats, speech, noise = (MatrixTable(f"scp:{data}/{name}.scp") for name in ("feats", "speech", "noise"))
    imputer, seconds, objectives, windows = SparseImputer(settings), np.zeros(2), np.zeros(2), 0
    atoms, penalty = imputer.atoms, imputer.penalty
    threadpool_limits(1)
    for key, noisy in itertools.islice(feats.records(), 0, None, EVERY):
        mask = oracle_mask(Observation(noisy, speech=speech[key], noise=noise[key]), settings.options).reliability
        heights = noisy - imputer.floor - np.float32(speech_level(noisy, settings.config, mask))
        starts = np.array([start for start in range(0, len(noisy), 10) if mask[start : start + imputer.length].any()])
        targets, weights = (cut_windows(matrix, starts, imputer.length) for matrix in (heights, mask))
        solve_lasso(atoms, targets[:1], weights[:1], penalty, 1, False)  # Loading the kernel is not timed.
        began = time.process_time()
        own = solve_lasso(atoms, targets, weights, penalty, 100, False)[0]
        halfway = time.process_time()
        theirs = [
            LassoLars(penalty / 2 / seen.sum(), fit_intercept=False).fit(atoms[:, seen].T.astype(float), y[seen]).coef_
            for y, seen in zip(targets, weights > 0, strict=True)
        ]
        seconds += halfway - began, time.process_time() - halfway
        objectives += [
            (weights * (w @ atoms - targets) ** 2).sum() + penalty * np.abs(w).sum() for w in (own, np.array(theirs))
        ]
        windows += len(starts)
    print_head("Windows", "× LassoLars", "Objective, over LassoLars's")
    print_row(windows, seconds[1] / seconds[0], f"{objectives[0] / objectives[1]:.5f}")


if __name__ == "__main__":
    main()
