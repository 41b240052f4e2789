"""Print the tables of docs/methods.md and docs/research.md: masks with imputers, and the papers' findings."""

from measure import MDFRONT, ORACLE, PRIORS, Bench, print_head, print_row, print_tables, run

from mdfront.methods.table import IMPUTERS, MASKS

PUBLISHED_CLUSTER = "--imputer cluster --clusters 1 --shortlist 128"
# (SNR, title): options
FINDINGS = {
    (5, "oracle, cluster as published"): f"{ORACLE} {PUBLISHED_CLUSTER}",
    (5, "the same, unbounded"): f"{ORACLE} {PUBLISHED_CLUSTER} --bounded=false",
    (5, "the same, bounded, without subtraction"): f"{ORACLE} {PUBLISHED_CLUSTER} --subtract=false",
    (5, "SNR mask and cluster as published"): f"--mask snr --noise-estimate first-frames {PUBLISHED_CLUSTER}",
    (5, "oracle, correlation as published"): f"{ORACLE} --imputer correlation --estimate map",
    (5, "oracle, sparse, shift 10"): f"{ORACLE} --imputer sparse",
    (5, "oracle, sparse, shift 2"): f"{ORACLE} --imputer sparse --shift 2",
    (5, "plain harmonicity, sparse"): "--mask harmonicity --cap-rest=false --threshold -1 --imputer sparse",
    (5, "plain harmonicity, soft-mean"): "--mask harmonicity --cap-rest=false --threshold -1 --imputer soft-mean",
    (5, "PFE"): "--imputer particle",
    (5, "PFR"): "--mask particle --imputer soft-mean",
    (5, "PFR, with the noise's density"): "--mask particle --imputer soft-mean --noise-density",
    (-5, "oracle, sparse"): f"{ORACLE} --imputer sparse",
    (-5, "oracle, cluster"): f"{ORACLE} --imputer cluster",
    (-5, "oracle, soft-mean"): f"{ORACLE} --imputer soft-mean",
}


def errors(bench: Bench, options: str | None, part: str) -> float:
    return bench.decode(bench.work / part, scp=None if options is None else bench.enhance(options, part)[0])[0]


def pairs(bench: Bench) -> None:
    part, masks = bench.at_snr(5), {"learned": "--mask learned", "snr": "--mask snr", "oracle": ORACLE}
    print_head("Imputer", *masks)
    for imputer in IMPUTERS:
        print_row(imputer, *(errors(bench, f"{mask} --imputer {imputer}", part) for mask in masks.values()))
    print_head("Mask", "With soft-mean")
    for mask in (name for name in MASKS if name not in (*masks, "band", "denoised")):
        print_row(mask, errors(bench, f"--mask {mask} --imputer soft-mean", part))


def findings(bench: Bench) -> None:
    print_head("SNR", "Method", "Word errors")
    for (snr, title), options in FINDINGS.items():
        print_row(snr, title, errors(bench, options and f"{options} {PRIORS}", bench.at_snr(snr)))
    data = bench.work / bench.at_snr(5)
    enhanced = bench.enhance(f"{ORACLE} {PRIORS} --imputer soft-mean", data.name)[0]
    print_row(5, "oracle, soft-mean", bench.decode(data, scp=enhanced)[0])
    for flag, cells in (("--cost-of-imputing", "reliable"), ("--cost-of-noise", "unreliable")):
        truth = f"--speech=scp:{data}/speech.scp", f"--noise=scp:{data}/noise.scp"
        run(*MDFRONT, "evaluate", *truth, f"{flag}=ark,scp:{data}/split.ark,{data}/split.scp", f"scp:{enhanced}")
        print_row(5, f"the same, with clean {cells} cells", bench.decode(data, scp=data / "split.scp")[0])


def telephone(bench: Bench) -> None:
    part = bench.telephone()
    print_head("Imputer", "Built in", "AN4")
    print_row("none", *[errors(bench, None, part)] * 2)
    for name in (name for name, method in IMPUTERS.items() if method.unbounded):
        flags = f"--mask band --subtract false --imputer {name}"
        print_row(name, *(errors(bench, f"{flags} {model}", part) for model in ("", PRIORS)))
    print_row("cluster, after denoising", errors(bench, "--mask band", part), "")


if __name__ == "__main__":
    print_tables(__doc__, pairs, findings, telephone)
