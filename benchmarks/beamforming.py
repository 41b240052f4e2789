"""Print the tables of docs/arrays.md: word errors, bad microphones, speed beside nara_wpe, and a long recording."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from measure import MDFRONT, Bench, bench_module, bench_tool, print_head, print_row, print_tables, run
from nara_wpe.utils import istft, stft
from nara_wpe.wpe import wpe_v8
from threadpoolctl import threadpool_limits

from mdfront.arrays import Array

RATE = 16000
PEER_SECONDS = 50  # of audio
FAULTS: dict[str, Callable[[Array], Array]] = {
    "none": lambda own: own,
    "dead": lambda own: 0 * own,
    "clipped": lambda own: np.clip(own, -own.std() / 2, own.std() / 2),
    "inverted, and 20 dB down": lambda own: -0.1 * own,
    "10 dB under its own hiss": lambda own: own + np.random.default_rng(0).normal(0, 3.2 * own.std(), len(own)),
}


def made(bench: Bench, script: str, *options: str) -> str:
    """Return the name of a benchmark's data directory, which is made if it is missing."""
    name = "-".join([script, *options[1::2]]).replace(",", "-")  # A comma would split a Kaldi specifier.
    if not (bench.work / name / "wav.scp").exists():
        bench_tool(bench.shared, f"{script}.py", bench.work / name, *options)
    return name


def errors(bench: Bench) -> None:
    print_head("Speech", "First microphone", "Beamformed")
    for script, scored in (("arrays", ""), ("meeting", "/scored")):
        for options in ((), ("--microphones", "0,4")):
            name = made(bench, script, *options)
            after = bench.score(name + scored, scp=bench.enhance("--beamform", name)[0])
            print_row(name, bench.score(name + scored)["all"], after["all"])
    data, out = bench.work / made(bench, "arrays", "--speech", "librispeech"), bench.work / "beamformed"
    run(*MDFRONT, "enhance", "--beamform", data / "wav", out)
    scores = (bench_tool(bench.shared, "real.py", "whisper-base", data / "text", own) for own in (data / "wav", out))
    print_row("whisper-base", *(score["all"] for score in scores))


def faults(bench: Bench) -> None:
    """The first of four microphones is damaged, in every fourth utterance of the array benchmark."""
    tools, data, folder = bench_module(bench.shared), bench.work / made(bench, "arrays"), bench.work / "faulty"
    paths, text = (tools.read_table(data / name) for name in ("wav.scp", "text"))
    print_head("Fault", "Word errors")
    for title, damage in {"a good one alone": None, **FAULTS}.items():
        rows = []
        for key in list(paths)[::4]:
            channels = 32768 * soundfile.read(paths[key])[0][:, ::2]
            if damage:
                channels[:, 0] = damage(channels[:, 0])
            path = tools.save_wav(folder, key, channels.clip(-32768, 32767) if damage else channels[:, 0])
            rows.append((key, key.split("-")[0], text[key], path, {"feats": tools.log_mel(channels[:, 0])}))
        tools.write_data_dir(folder, rows)
        print_row(title, bench.score(folder.name, "--beamform" if damage else "")["all"])
    shutil.rmtree(folder)


def peer_speed(paths: list[Path]) -> float:
    """Return how many times real time nara_wpe runs, with 10 taps and 3 rounds."""
    seconds, start = 0.0, time.process_time()
    with threadpool_limits(1):
        for path in paths:
            channels = soundfile.read(path, PEER_SECONDS * RATE)[0].T
            istft(wpe_v8(stft(channels, 512, 128).transpose(2, 0, 1), 10, 3, 3).transpose(1, 2, 0), 512, 128)
            if (seconds := seconds + channels.shape[1] / RATE) >= PEER_SECONDS:
                break
    return seconds / (time.process_time() - start)


def speed(bench: Bench) -> None:
    print_head("8 microphones", "× nara_wpe", "× real time", "MB")
    for script in ("arrays", "meeting"):
        paths = sorted((bench.work / made(bench, script)).glob("wav/*"))
        cost = bench.enhance("--beamform", script)[1]
        own = sum(soundfile.info(path).duration for path in paths) / cost.seconds
        print_row(script, own / peer_speed(paths), own, round(cost.megabytes))


def hour(bench: Bench) -> None:
    paths, long = sorted((bench.work / made(bench, "meeting")).glob("wav/*")), bench.work / "hour.wav"
    with soundfile.SoundFile(long, "w", RATE, 8) as sound:
        while sound.frames < 3600 * RATE:
            sound.write(soundfile.read(paths[sound.frames % len(paths)], dtype="int16")[0])
    cost = run(*MDFRONT, "enhance", "--beamform", f"--jobs={bench.jobs}", long, f"ark:{bench.work}/hour.ark")
    print_head("Jobs", "Cores kept busy", "MB in the largest process")
    print_row(bench.jobs, cost.seconds / cost.elapsed, round(cost.megabytes))
    long.unlink()


if __name__ == "__main__":
    print_tables(__doc__, errors, faults, speed, hour)
