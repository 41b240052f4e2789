"""Build the development sets, on which every default is chosen. They hold nothing of any test part.

    dev_set.py SHARED HELD_OUT DIR

HELD_OUT is the folder of that name from egs/builtin/gather.py. The sets have the shapes of the four benchmarks.
DIR/{clean,noisy,rooms,surroundings} are of every fourth speaker of AN4's training set, and DIR/train of the rest.
DIR/near_babble has the speech of DIR/noisy among a few readers who are in no room.
DIR/neural is of the LibriSpeech speakers that were set aside, model-labelled by wav2vec 2.0 on the clean speech.
"""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from measure import bench_module
from scipy.signal import fftconvolve

from mdfront.arrays import Array

SNRS = (0, 5, 10, 0, 5)
TALKERS, BABBLE_SECONDS = 12, 40
NEAR_TALKERS = (4, 7)
ROOMS = (
    "ranch-house-bedroom-a-l",
    "ranch-house-open-living-room-r",
    "old-home-living-room-l",
    "unknown-house-1-lobby-l",
)
SURROUNDINGS = ("alone", "zeros", "bang", "louder-20dB", "quieter-20dB")
PIECE_FRAMES, QUIET_FRAMES = (400, 800), 20  # of 10 ms: the length of an utterance, and of the pause that ends it
REPEATS = 2  # mixtures of each, as few readers were set aside

Utterance = tuple[str, str, Array]  # its key, text and samples


def crowd_of(talkers: list[Array], rate: int) -> Array:
    return np.sum([np.resize(talker / talker.std(), BABBLE_SECONDS * rate) for talker in talkers], axis=0)


def held_out_noises(bench: Any, folder: Path, talkers: list[Array]) -> dict[str, Array]:
    def joined(*patterns: str) -> Array:
        paths = [path for pattern in patterns for path in sorted(folder.glob(f"noise/{pattern}"))]
        return np.concatenate([samples / samples.std() for samples in map(bench.read_audio, paths)])

    crowd = crowd_of(talkers[:TALKERS], bench.RATE)
    return {
        "babble": fftconvolve(crowd, bench.read_audio(folder / f"rooms/conner-{ROOMS[-1]}.wav"), "same"),
        "machine": joined("snsd-airconditioner*", "snsd-copymachine*"),
        "music": joined("music-*"),
        "train": joined("blanket-train*"),
    }


def save_noises(bench: Any, folder: Path, noises: dict[str, Array]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, samples in noises.items():
        soundfile.write(folder / f"{name}.flac", 0.9 * samples / np.abs(samples).max(), bench.RATE)
    return folder


def speaker_of(key: str) -> str:
    return key.split("-")[0]


def clean_set(bench: Any, folder: Path, utterances: list[Utterance]) -> Iterator[tuple[Any, ...]]:
    for utt, text, speech in utterances:
        yield utt, speaker_of(utt), text, bench.save_wav(folder, utt, speech), {"feats": bench.log_mel(speech)}


def noisy_set(bench: Any, folder: Path, utterances: list[Utterance], noises: Path) -> Iterator[tuple[Any, ...]]:
    speakers = sorted({speaker_of(utt) for utt, _, _ in utterances})
    for n, path in enumerate(sorted(noises.iterdir())):
        recording = bench.read_audio(path)
        for utt, text, speech in utterances:
            snr = SNRS[(speakers.index(speaker_of(utt)) + n) % len(SNRS)]
            key = f"{path.stem}_{snr:02d}dB_{utt}"
            noise = bench.noise_for(speech, recording, snr, key)
            mixture = np.clip(np.round(speech + noise), -32768, 32767)
            parts = {"feats": mixture, "speech": speech, "noise": noise}
            matrices = {part: bench.log_mel(samples) for part, samples in parts.items()}
            yield key, speaker_of(key), text, bench.save_wav(folder, key, mixture), matrices


def rooms_set(shared: Path, root: Path, held_out: Path, utterances: list[Utterance]) -> None:
    """Write the rooms set by the benchmark's own code, which is given other speech."""
    rooms, responses = bench_module(shared, "rooms"), root / "responses"
    responses.mkdir(exist_ok=True)
    for n, name in enumerate(ROOMS):
        shutil.copy(held_out / f"rooms/conner-{name}.wav", responses / f"room{n}.flac")
    rooms.an4 = lambda part: utterances[::2]
    rooms.write_data_dir(root / "rooms", rooms.far_set(root / "rooms", responses, root / "noises"))


def surroundings_set(shared: Path, root: Path, utterances: list[Utterance]) -> None:
    """Write all the cases in one directory. Its table `own` has the first and last frame to score."""
    bench, tool, folder = bench_module(shared), bench_module(shared, "surroundings"), root / "surroundings"
    tool.an4 = lambda part: utterances[::2]
    rows, rng, own = list(tool.mixtures(root / "noises")), np.random.default_rng(0), {}

    def recordings() -> Iterator[tuple[Any, ...]]:
        for case in SURROUNDINGS:
            for n, (utt, text, mixture) in enumerate(rows):
                before, after = tool.CASES[case](rng, rows[n - len(rows) // 3][2])
                whole = np.r_[before, mixture, after].round().clip(-32768, 32767)
                key = f"{case.replace('-', '')}_{utt.replace('_', '.')}"
                own[key] = f"{len(before) // tool.SHIFT} {(len(before) + len(mixture) - tool.WINDOW) // tool.SHIFT}"
                yield key, speaker_of(key), text, bench.save_wav(folder, key, whole), {"feats": bench.log_mel(whole)}

    bench.write_data_dir(folder, recordings())
    bench.write_table(folder / "own", own)


def cut_at_pauses(samples: Array, hop: int) -> Iterator[Array]:
    shortest, longest = PIECE_FRAMES
    while len(samples) > longest * hop:
        energy = np.square(samples[: longest * hop]).reshape(-1, hop).sum(axis=1)
        quiet = np.convolve(energy, np.ones(QUIET_FRAMES), "same")[shortest:-QUIET_FRAMES]
        end = (shortest + int(quiet.argmin())) * hop
        yield samples[:end]
        samples = samples[end:]
    if len(samples) > shortest // 2 * hop:
        yield samples


def neural_set(shared: Path, root: Path, talkers: list[Array], noises: Path) -> None:
    neural, speech, text = bench_module(shared, "neural"), root / "librispeech", {}
    speech.mkdir(exist_ok=True)
    recognise = neural.RECOGNISERS["wav2vec2"]()
    for speaker, talker in enumerate(talkers):
        for n, piece in enumerate(cut_at_pauses(talker / 32768, neural.RATE // 100)):
            said = recognise(np.float32(piece))
            for key in (f"{speaker}-{n}-{repeat}" for repeat in range(REPEATS)):
                soundfile.write(speech / f"{key}.flac", piece, neural.RATE)
                text[key] = said
    neural.write_table(f"{speech}.text", text)
    neural.make(argparse.Namespace(dir=root / "neural", speech=speech, noises=noises))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("shared", "held_out", "dir"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    bench, root = bench_module(args.shared), args.dir.resolve()
    utterances = list(bench.an4("train"))
    speakers = sorted({speaker_of(utt) for utt, _, _ in utterances})
    chosen = [row for row in utterances if speaker_of(row[0]) in speakers[::4]]
    others = [row for row in utterances if speaker_of(row[0]) not in speakers[::4]]
    readers = [bench.read_audio(path) for path in sorted((args.held_out / "speech").iterdir())]
    spellers = [np.concatenate([row[2] for row in others if speaker_of(row[0]) == name]) for name in speakers[1::4]]

    # Each corpus makes the babble for the other.
    noises = save_noises(bench, root / "noises", held_out_noises(bench, args.held_out, readers))
    neural_noises = save_noises(bench, root / "neural_noises", held_out_noises(bench, args.held_out, spellers))
    bench.write_data_dir(root / "train", clean_set(bench, root / "train", others))
    bench.write_data_dir(root / "clean", clean_set(bench, root / "clean", chosen))
    bench.write_data_dir(root / "noisy", noisy_set(bench, root / "noisy", chosen, noises))
    crowds = {f"near{count}": crowd_of(readers[-count:], bench.RATE) for count in NEAR_TALKERS}
    near_noises = save_noises(bench, root / "near_noises", crowds)
    bench.write_data_dir(root / "near_babble", noisy_set(bench, root / "near_babble", chosen, near_noises))
    rooms_set(args.shared, root, args.held_out, chosen)
    surroundings_set(args.shared, root, chosen)
    neural_set(args.shared, root, readers, neural_noises)


if __name__ == "__main__":
    main()
