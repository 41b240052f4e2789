"""Print the table of docs/decoding.md: mdfront's decoder on the benchmark, and on a large graph."""

import resource
import shutil
import struct
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import AUDIO_SECONDS, MDFRONT, Bench, bench_parser, print_head, print_row, run

from mdfront.io.fst import read_graph

LARGE_ARCS = 5_000_000


def write_large_graph(source: Path, path: Path) -> None:
    """Copies of a graph, with each state moved to a random one of them: the same paths, spread over memory."""
    graph, rng = read_graph(source), np.random.default_rng(0)
    states, arcs = len(graph.finals), len(graph.inputs)
    copies = -(-LARGE_ARCS // arcs)
    rows = np.tile(
        np.column_stack([graph.inputs, graph.outputs, graph.weights.view(np.int32), graph.targets]), (copies, 1)
    )
    rows[:, 3] += states * np.tile(rng.integers(copies, size=states, dtype=np.int32)[graph.targets], copies)
    table = np.zeros((copies * states, 5), np.int32)
    table[:, 0] = np.tile(graph.finals.view(np.int32), copies)
    table[:, 1] = (graph.starts[:-1] + arcs * np.arange(copies)[:, None]).ravel()
    table[:, 2] = np.tile(np.diff(graph.starts), copies)
    header = struct.pack(
        "<ii5si8siiQqqq", 2125659606, 5, b"const", 8, b"standard", 2, 0, 0, graph.first, len(table), len(rows)
    )
    path.write_bytes(header + table.tobytes() + rows.tobytes())


def main() -> None:
    args = bench_parser(__doc__).parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    noisy, clean = bench.work / "noisy", bench.work / "clean"
    bench.decode(clean)  # This compiles the kernels.
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    peer_errors = bench.score("noisy")["all"]
    peer = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print_head("Decoder", "Features", "Word errors", "× the benchmark's recogniser", "× real time", "MB")
    print_row("the benchmark's", "noisy", peer_errors, 1.0, round(AUDIO_SECONDS / peer), "")

    def report(scorer: str, features: str, data: Path, *options: str) -> None:
        errors, cost = bench.decode(data, f"--scorer={scorer}", *options)
        print_row(
            scorer, features, errors, peer / cost.seconds, round(AUDIO_SECONDS / cost.seconds), round(cost.megabytes)
        )

    report("plain", "noisy", noisy)
    enhanced, variances = bench.work / "enhanced", f"ark:{bench.work}/variances.ark"
    for features, method in {"SNR mask, soft-mean": "--mask=snr --imputer=soft-mean", "learned": ""}.items():
        shutil.rmtree(enhanced, ignore_errors=True)
        run(*MDFRONT, "enhance", *method.split(), f"--variance-out={variances}", noisy, enhanced)
        report("plain", features, enhanced)
        report("uncertainty", features, enhanced, f"--variance-in={variances}")
    large = bench.work / "large.fst"
    with ProcessPoolExecutor(1) as pool:  # A child's peak memory counts its parent's at the fork.
        pool.submit(write_large_graph, bench.shared / "kaldi/tri1/HCLG.fst", large).result()
    errors, cost = bench.decode(clean, graph=large)
    print(f"\nClean set on {LARGE_ARCS} arcs: {errors:.1f}% errors, {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
