"""Print the table of docs/deploying.md: the network in Numba, torch and onnxruntime, on one core."""

import statistics
import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import kaldiio
import numpy as np
import onnxruntime
import torch
from measure import MDFRONT, Bench, print_head, print_row, print_tables, run
from threadpoolctl import threadpool_limits

import mdfront
import mdfront.torch
from mdfront.arrays import Array

BATCH, FRAMES, ROUNDS = 8, 1000, 3


def forms(bench: Bench) -> None:
    """On rows of ten seconds, one at a time and as a batch."""
    if not (path := bench.work / "enhancer.onnx").exists():
        run(*MDFRONT, "export", path)
    matrices = (matrix for _, matrix in kaldiio.load_ark(str(bench.work / "noisy/feats.ark")))
    rows = np.concatenate(list(islice(matrices, 200)))[: BATCH * FRAMES].reshape(BATCH, FRAMES, -1)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session, module = onnxruntime.InferenceSession(path, options), mdfront.torch.Enhancer()

    def in_torch(batch: Array) -> Array:
        return module(torch.from_numpy(batch)).numpy()

    def in_onnx(batch: Array) -> Array:
        return session.run(None, {"log_mel": batch, "lengths": np.full(len(batch), FRAMES)})[0]

    runs: dict[str, Callable[[], Any]] = {
        "Numba": lambda: [mdfront.enhance(row) for row in rows],
        "torch, row by row": lambda: [in_torch(row[None])[0] for row in rows],
        "torch, as a batch": lambda: in_torch(rows),
        "onnxruntime, row by row": lambda: [in_onnx(row[None])[0] for row in rows],
        "onnxruntime, as a batch": lambda: in_onnx(rows),
    }
    results = {title: np.array(work()) for title, work in runs.items()}
    seconds: dict[str, list[float]] = {title: [] for title in runs}
    for _ in range(ROUNDS):
        for title, work in runs.items():
            start = time.process_time()
            work()
            seconds[title].append(time.process_time() - start)
    print_head("Form", "× Numba", "× real time", "Mean distance from Numba, nats")
    for title, result in results.items():
        numba, spent = (statistics.median(seconds[name]) for name in ("Numba", title))
        distance = abs(result - results["Numba"]).mean()
        print_row(title, f"{numba / spent:.2f}", round(BATCH * FRAMES / 100 / spent), f"{distance:.3f}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    threadpool_limits(1)
    print_tables(__doc__, forms)
