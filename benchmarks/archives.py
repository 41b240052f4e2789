"""Print the table of docs/features.md: each kind of stored features, enhanced without its audio.

The recogniser reads log-mels, so it gets the noisy ones plus the change that enhancing made to each archive.
"""

from pathlib import Path

import kaldiio
from measure import MDFRONT, Bench, print_head, print_row, print_tables, run

from mdfront.arrays import Array
from mdfront.features.cepstra import cmvn_moments, cmvn_stats
from mdfront.features.kinds import kind_of
from mdfront.io.kaldi.config import read_config
from mdfront.io.text import read_keyed

NORMALISED = "--cmvn=speaker"
# The kind, its config, and what `mdfront features` then does.
ARCHIVES = {
    "23 log-mels": ("fbank", "", ""),
    "13 MFCCs, with C0": ("mfcc", "--use-energy=false", ""),
    "13 MFCCs, with the energy": ("mfcc", "", ""),
    "13 PLPs": ("plp", "", ""),
    "log-mels with deltas": ("fbank", "", "--deltas=2"),
    "log-mels, mean-normalised": ("fbank", "", NORMALISED),
    "log-mels, variance-normalised": ("fbank", "", f"{NORMALISED} --norm-vars"),
    "13 MFCCs, mean-normalised, with deltas": ("mfcc", "--use-energy=false", f"{NORMALISED} --deltas=2"),
}


def load(path: Path) -> dict[str, Array]:
    return dict(kaldiio.load_ark(str(path)))


def by_speaker(matrices: dict[str, Array], speakers: dict[str, str]) -> dict[str, Array]:
    stats: dict[str, Array] = {}
    for key, matrix in matrices.items():
        stats[speakers[key]] = stats.get(speakers[key], 0) + cmvn_stats(matrix)
    return stats


def measure(bench: Bench, part: str, kind_name: str, settings: str, transform: str) -> tuple[float, float]:
    """Word errors, and the processor's seconds in the quicker of two runs."""
    data, config = bench.work / part, bench.work / f"{kind_name}.conf"
    plain, stored, enhanced, stats_file = (bench.work / f"{name}.ark" for name in ("plain", "in", "out", "stats"))
    config.write_text(f"--dither=0\n{settings}\n")
    run(*MDFRONT, "features", f"--config={config}", data, f"ark:{plain}")
    run(*MDFRONT, "features", f"--config={config}", *transform.split(), data, f"ark:{stored}")
    speakers, noisy = read_keyed(data / "utt2spk"), load(plain)
    stats = by_speaker(noisy, speakers)
    kaldiio.save_ark(str(stats_file), stats)
    options = [f"--config={config}", f"--utt2spk={data}/utt2spk"]
    if "--norm-vars" in transform:
        options.append(f"--cmvn-stats=ark:{stats_file}")
        # The result has unit variance again. The recogniser needs the variance that enhanced features have.
        run(*MDFRONT, "enhance", f"--config={config}", f"ark:{plain}", f"ark:{enhanced}")
        stats = by_speaker(load(enhanced), speakers)
    cost = min(
        (run(*MDFRONT, "enhance", *options, f"ark:{stored}", f"ark:{enhanced}") for _ in range(2)),
        key=lambda own: own.seconds,
    )

    kind, log_mels = kind_of(read_config(config).features), load(data / "feats.ark")
    for key, matrix in load(enhanced).items():
        mean, deviation = cmvn_moments(stats[speakers[key]])
        statics = matrix[:, : kind.width] * (deviation if "--norm-vars" in transform else 1)
        statics = statics + (mean if NORMALISED in transform else 0)
        log_mels[key] = log_mels[key] + kind.log_mels(statics).log_mel - kind.log_mels(noisy[key]).log_mel
    kaldiio.save_ark(str(enhanced), log_mels, scp=str(scp := enhanced.with_suffix(".scp")))
    return bench.score(part, scp=scp)["all"], cost.seconds


def archives(bench: Bench) -> None:
    print_head("Archive", "Word errors", "Speed, % of log-mels'")
    usual = 0.0
    for title, archive in ARCHIVES.items():
        errors, seconds = measure(bench, bench.at_snr(5), *archive)
        usual = usual or seconds
        print_row(title, errors, round(100 * usual / seconds))


if __name__ == "__main__":
    print_tables(__doc__, archives)
