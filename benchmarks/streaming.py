"""Measure streams in 10 ms chunks, beside the same methods on whole utterances."""

import time
from pathlib import Path

import numpy as np
import soundfile
from audio import si_sdr
from measure import Bench, bench_parser, print_head, print_row
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

import mdfront
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.outputs import Outputs
from mdfront.io.text import read_keyed

RATE, CHUNK = 16000, 160
METHODS = [("learned", "learned"), ("snr", "soft-mean")]


def streamed(stream: mdfront.Stream, data: Path, out: Path) -> float:
    """Gives how many times faster than real time it ran."""
    spent, length = 0.0, 0
    with Outputs() as outputs:
        writer = TableWriter(parse_wspecifier(f"ark,scp:{out}.ark,{out}.scp"), outputs)
        for key, path in read_keyed(data / "wav.scp").items():
            audio, start = soundfile.read(path, dtype="float32")[0], time.process_time()
            frames = [*(stream.push(audio[n : n + CHUNK]) for n in range(0, len(audio), CHUNK)), stream.finish()]
            spent, length = spent + time.process_time() - start, length + len(audio)
            writer.write(key, np.concatenate(frames))
    return length / RATE / spent


def live_audio(data: Path) -> None:
    """On every 13th mixture, beside the same utterance enhanced whole."""
    print_head("Rate", "Delay, ms", "SI-SDR, dB: noisy", "whole", "live", "× real time")
    for rate in (8000, 16000, 48000):
        stream, scores, spent, seconds = mdfront.AudioStream(rate), [], 0.0, 0.0
        for key, path in list(read_keyed(data / "wav.scp").items())[::13]:
            files = path, data.parent / f"clean/wav/{key.split('dB_')[1]}.wav"
            noisy, speech = (resample_poly(soundfile.read(name, dtype="float32")[0], rate, RATE) for name in files)
            chunks, start = np.split(noisy, range(rate // 100, len(noisy), rate // 100)), time.process_time()
            live = np.concatenate([*map(stream.push, chunks), stream.finish()])
            spent, seconds = spent + time.process_time() - start, seconds + len(noisy) / rate
            scores.append([si_sdr(speech, found) for found in (noisy, mdfront.enhance_audio(noisy, rate)[0], live)])
        print_row(rate, round(1000 * stream.delay), *map(float, np.mean(scores, axis=0)), round(seconds / spent))


def main() -> None:
    args = bench_parser(__doc__).parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    data, out = bench.work / "noisy", bench.work / "streamed"
    threadpool_limits(1)
    live_audio(data)
    print_head("Mask", "Imputer", "Look-ahead, ms", "Offline", "Streamed", "× real time")
    for mask, imputer in METHODS:
        offline = bench.decode(data, scp=bench.enhance(f"--mask {mask} --imputer {imputer}", data.name)[0])[0]
        speed = streamed(stream := mdfront.Stream(mask=mask, imputer=imputer), data, out)
        errors = bench.decode(data, scp=Path(f"{out}.scp"))[0]
        print_row(mask, imputer, round(1000 * stream.look_ahead), offline, errors, round(speed))


if __name__ == "__main__":
    main()
