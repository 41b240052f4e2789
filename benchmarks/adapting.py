"""Print the table of docs/models.md: what adapting the built-in model gains in a noise that it has not heard.

The first two thirds of a noise recording are trained on, with speech from three quarters of AN4's training speakers.
The other speakers, in the last third at 0 and 5 dB, are the test.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from dev_set import Utterance, clean_set, speaker_of
from measure import MDFRONT, Bench, bench_module, bench_parser, print_head, print_row, run

from mdfront.arrays import Array

SNRS = (0, 5)


def mixtures(tools: Any, folder: Path, utterances: list[Utterance], noise: Array) -> Iterator[tuple[Any, ...]]:
    for utt, text, speech in utterances:
        for snr in SNRS:
            key = f"{snr:02d}dB_{utt}"
            mixture = (speech + tools.noise_for(speech, noise, snr, key)).round().clip(-32768, 32767)
            yield key, speaker_of(key), text, tools.save_wav(folder, key, mixture), {"feats": tools.log_mel(mixture)}


def some_minutes(utterances: list[Utterance], minutes: float, rate: int) -> list[Utterance]:
    shuffled = [utterances[n] for n in np.random.default_rng(0).permutation(len(utterances))]
    ends = np.cumsum([len(speech) for _, _, speech in shuffled])
    return [row for row, end in zip(shuffled, ends, strict=True) if end <= 60 * minutes * rate]


def main() -> None:
    parser = bench_parser(__doc__)
    parser.add_argument("--noise", default="snsd-neighbor", help="a recording in data/noise/train")
    parser.add_argument("--minutes", type=float, nargs="*", default=[3, 30], help="of clean speech, for each run")
    args = parser.parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    tools, root = bench_module(bench.shared), bench.work / f"adapting-{args.noise}"
    shutil.rmtree(root, ignore_errors=True)
    (root / "noises").mkdir(parents=True)

    noise = tools.read_audio(bench.shared / f"data/noise/train/{args.noise}.opus")
    heard, unheard = np.split(noise, [2 * len(noise) // 3])
    soundfile.write(root / "noises/noise.wav", heard / 32768, tools.RATE)
    utterances = list(tools.an4("train"))
    tested = sorted({speaker_of(utt) for utt, _, _ in utterances})[::4]
    test = [row for row in utterances if speaker_of(row[0]) in tested]
    train = [row for row in utterances if speaker_of(row[0]) not in tested]
    tools.write_data_dir(root / "test", mixtures(tools, root / "test", test, unheard))

    def errors(options: str) -> float:
        return bench.decode(root / "test", scp=bench.enhance(options, f"{root.name}/test")[0])[0]

    print(f"{len(heard) / tools.RATE:.0f} s of noise to train on")
    print_head("Model", "Word errors", "Minutes of training", "MB")
    print_row("none", bench.decode(root / "test")[0], "", "")
    print_row("built in", errors(""), "", "")
    for minutes in args.minutes:
        data, model = root / f"speech-{minutes:g}", root / f"{minutes:g}.mdf"
        tools.write_data_dir(data, clean_set(tools, data, some_minutes(train, minutes, tools.RATE)))
        cost = run(*MDFRONT, "train", "--noises", root / "noises", data, model)
        title = f"adapted with {minutes:g} minutes of speech"
        print_row(title, errors(f"--model={model}"), round(cost.seconds / 60), round(cost.megabytes))


if __name__ == "__main__":
    main()
