"""Print the tables of docs/choosing.md: every mask with every imputer, and the papers' findings."""

from measure import DENOISED, MDFRONT, ORACLE, PRIORS, Bench, print_head, print_row, print_tables, run

from mdfront.methods.table import IMPUTERS, MASKS

PUBLISHED_SPARSE = "--imputer sparse --rounds 100 --bound-inside=false --soft-weights=false --min-reliable 0"
PUBLISHED_CLUSTER = "--imputer cluster --clusters 1 --shortlist 128"
# (SNR, title): options
FINDINGS = {
    (5, "none"): None,
    (5, "oracle, cluster as published"): f"{ORACLE} {PUBLISHED_CLUSTER}",
    (5, "the same, unbounded"): f"{ORACLE} {PUBLISHED_CLUSTER} --bounded=false",
    (5, "the same, bounded, without subtraction"): f"{ORACLE} {PUBLISHED_CLUSTER} --subtract=false",
    (5, "SNR mask and cluster as published"): f"--mask snr --noise-estimate first-frames {PUBLISHED_CLUSTER}",
    (5, "oracle, correlation as published"): f"{ORACLE} --imputer correlation --estimate map",
    (5, "oracle, sparse as published"): f"{ORACLE} {PUBLISHED_SPARSE}",
    (5, "oracle, sparse, shift 10"): f"{ORACLE} --imputer sparse",
    (5, "oracle, sparse, shift 2"): f"{ORACLE} --imputer sparse --shift 2",
    (5, "plain harmonicity, sparse"): "--mask harmonicity --cap-rest=false --threshold -1 --imputer sparse",
    (5, "plain harmonicity, soft-mean"): "--mask harmonicity --cap-rest=false --threshold -1 --imputer soft-mean",
    (-5, "none"): None,
    (-5, "oracle, sparse"): f"{ORACLE} --imputer sparse",
    (-5, "oracle, cluster"): f"{ORACLE} --imputer cluster",
    (-5, "oracle, soft-mean"): f"{ORACLE} --imputer soft-mean",
}


def pairs(bench: Bench) -> None:
    part = bench.at_snr(5)
    print_head("Mask", *IMPUTERS)
    for mask in MASKS:
        if mask != "band":
            options = {"oracle": ORACLE, "denoised": DENOISED}.get(mask, f"--mask {mask}")
            scps = (bench.enhance(f"{options} --imputer {name}", part)[0] for name in IMPUTERS)
            print_row(mask, *(bench.decode(bench.work / part, scp=scp)[0] for scp in scps))


def findings(bench: Bench) -> None:
    print_head("SNR", "Method", "Word errors")
    for (snr, title), options in FINDINGS.items():
        print_row(snr, title, bench.score(bench.at_snr(snr), options and f"{options} {PRIORS}")["all"])
    data = bench.work / bench.at_snr(5)
    enhanced = bench.enhance(f"{ORACLE} {PRIORS} --imputer soft-mean", data.name)[0]
    print_row(5, "oracle, soft-mean", bench.score(data.name, scp=enhanced)["all"])
    for flag, cells in (("--cost-of-imputing", "reliable"), ("--cost-of-noise", "unreliable")):
        truth = f"--speech=scp:{data}/speech.scp", f"--noise=scp:{data}/noise.scp"
        run(*MDFRONT, "evaluate", *truth, f"{flag}=ark,scp:{data}/split.ark,{data}/split.scp", f"scp:{enhanced}")
        print_row(5, f"the same, with clean {cells} cells", bench.score(data.name, scp=data / "split.scp")["all"])


def telephone(bench: Bench) -> None:
    part = bench.telephone()
    print_head("Imputer", "Built in", "AN4")
    print_row("none", *[bench.score(part)["all"]] * 2)
    for name in (name for name, method in IMPUTERS.items() if method.unbounded):
        print_row(name, *(bench.score(part, f"--mask band --imputer {name} {model}")["all"] for model in ("", PRIORS)))


if __name__ == "__main__":
    print_tables(__doc__, pairs, findings, telephone)
