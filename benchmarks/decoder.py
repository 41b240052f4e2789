"""Print the tables of docs/decoding.md: mdfront's decoder and its scorers on the benchmark."""

import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import AUDIO_SECONDS, MDFRONT, ORACLE, Bench, print_head, print_row, print_tables, run

from mdfront.decoder.graph import graph_of
from mdfront.io.kaldi.fst import encode_graph, read_graph
from mdfront.methods.table import SCORERS

LARGE_ARCS = 5_000_000
SOFT_MEAN = "--mask snr --imputer soft-mean"
ON_TRI1 = {
    "SNR mask, soft-mean": SOFT_MEAN,
    "the same, uncertainty": f"{SOFT_MEAN} --scorer uncertainty",
    "learned": "--mask learned",
    "learned, uncertainty": "--scorer uncertainty",
    "oracle mask, class-conditional": f"{ORACLE} --scorer class-conditional",
    "the same, as published": f"{ORACLE} --scorer class-conditional --alpha 1.1 --beta 0.6 --imputed-deltas=false",
}


def write_large_graph(source: Path, path: Path) -> None:
    """Copies of a graph, with each state moved to a random one of them: the same paths, spread over memory."""
    graph, rng = read_graph(source), np.random.default_rng(0)
    states, copies = len(graph.finals), -(-LARGE_ARCS // len(graph.inputs))
    sources = (graph.sources() + states * np.arange(copies)[:, None]).ravel()
    targets = graph.targets + states * rng.integers(copies, size=states)[graph.targets]
    columns = (
        np.tile(column, copies) for column in (graph.inputs, graph.outputs, targets, graph.weights, graph.finals)
    )
    inputs, outputs, targets, weights, finals = columns
    path.write_bytes(encode_graph(graph_of(sources, inputs, outputs, targets, weights, finals, graph.first)))


def speed(bench: Bench) -> None:
    clean, large = bench.work / "clean", bench.work / "large.fst"
    bench.decode(clean)  # This compiles the kernels.
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    peer_errors = bench.score("noisy")["all"]
    peer = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    errors, cost = bench.decode(bench.work / "noisy")
    print_head("Decoder", "Word errors", "× the benchmark's recogniser", "× real time", "MB")
    print_row("the benchmark's", peer_errors, 1.0, round(AUDIO_SECONDS / peer), "")
    print_row("mdfront", errors, peer / cost.seconds, round(AUDIO_SECONDS / cost.seconds), round(cost.megabytes))
    with ProcessPoolExecutor(1) as pool:  # A child's peak memory counts its parent's at the fork.
        pool.submit(write_large_graph, bench.shared / "kaldi/tri1/HCLG.fst", large).result()
    errors, cost = bench.decode(clean, graph=large)
    print(f"Clean set on {LARGE_ARCS} arcs: {errors:.1f}% errors, {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


def tri1(bench: Bench) -> None:
    data = bench.work / bench.at_snr(5)
    print_head("Method", "Word errors")
    for title, options in ON_TRI1.items():
        print_row(title, bench.decode(data, *options.format(data=data).split())[0])


def trained(bench: Bench, name: str, *options: object) -> Path:
    if not (system := bench.work / name).exists():
        run(*MDFRONT, "train-hmm", *options, bench.work / "train", system)
        run(*MDFRONT, "graph", system, system / "graph")
    return system


def own_models(bench: Bench) -> None:
    system, data = trained(bench, "words_fbank", "--type=fbank", "--gaussians=6"), bench.work / bench.at_snr(5)
    print_head("Scorer", "Word errors")
    for name in SCORERS:
        print_row(name, bench.decode(data, f"--scorer={name}", system=system)[0])


def two_passes(bench: Bench) -> None:
    print_head("Data", "Mask", "Unprocessed", "The imputer alone", "Two passes")
    filled = bench.work / "filled"
    for part, mask in (
        (bench.telephone(), "--mask band --subtract false"),
        (bench.at_snr(5), ORACLE),
        (bench.at_snr(5), "--mask learned"),
    ):
        data = bench.work / part
        first = bench.decode(data, *mask.format(data=data).split(), f"--features-out=ark,scp:{filled}.ark,{filled}.scp")
        second = bench.decode(data, scp=Path(f"{filled}.scp"))[0]
        print_row(part, mask.split()[1], bench.decode(data)[0], first[0], second)


if __name__ == "__main__":
    print_tables(__doc__, speed, tri1, own_models, two_passes)
