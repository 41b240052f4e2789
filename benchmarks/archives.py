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
    "log-mels, mean-normalised": ("fbank", "", NORMALISED),
    "13 MFCCs, mean-normalised, with deltas": ("mfcc", "--use-energy=false", f"{NORMALISED} --deltas=2"),
}


def load(path: Path) -> dict[str, Array]:
    return dict(kaldiio.load_ark(str(path)))


def by_speaker(matrices: dict[str, Array], speakers: dict[str, str]) -> dict[str, Array]:
    stats: dict[str, Array] = {}
    for key, matrix in matrices.items():
        stats[speakers[key]] = stats.get(speakers[key], 0) + cmvn_stats(matrix)
    return stats


def measure(bench: Bench, part: str, kind_name: str, settings: str, transform: str) -> float:
    """Return the word errors."""
    data, config = bench.work / part, bench.work / f"{kind_name}.conf"
    plain, stored, enhanced = (bench.work / f"{name}.ark" for name in ("plain", "in", "out"))
    config.write_text(f"--dither=0\n{settings}\n")
    run(*MDFRONT, "features", f"--config={config}", data, f"ark:{plain}")
    run(*MDFRONT, "features", f"--config={config}", *transform.split(), data, f"ark:{stored}")
    speakers, noisy = read_keyed(data / "utt2spk"), load(plain)
    stats = by_speaker(noisy, speakers)
    options = [f"--config={config}", f"--utt2spk={data}/utt2spk"]
    run(*MDFRONT, "enhance", *options, f"ark:{stored}", f"ark:{enhanced}")

    kind, log_mels = kind_of(read_config(config).features), load(data / "feats.ark")
    for key, matrix in load(enhanced).items():
        mean = cmvn_moments(stats[speakers[key]])[0] if NORMALISED in transform else 0
        statics = matrix[:, : kind.width] + mean
        log_mels[key] = log_mels[key] + kind.log_mels(statics).log_mel - kind.log_mels(noisy[key]).log_mel
    kaldiio.save_ark(str(enhanced), log_mels, scp=str(scp := enhanced.with_suffix(".scp")))
    return bench.decode(data, scp=scp)[0]


def archives(bench: Bench) -> None:
    print_head("Archive", "Word errors")
    for title, archive in ARCHIVES.items():
        print_row(title, measure(bench, bench.at_snr(5), *archive))


if __name__ == "__main__":
    print_tables(__doc__, archives)
