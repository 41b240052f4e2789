"""Measure streams: what they cost in a server, and their results beside the same methods on whole utterances."""

import statistics
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from audio import si_sdr
from measure import Bench, print_head, print_row, print_tables
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

import mdfront
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.outputs import Outputs
from mdfront.io.text import read_keyed

RATE, CHUNK, PACKET = 16000, 160, 320
STREAMS, ROUNDS = 50, 7
METHODS = [("learned", "learned"), ("snr", "soft-mean")]
DEMO = Path(__file__).parent.parent / "egs/demo/noisy.wav"


def seconds_in_threads(threads: int, packets: list[bytes]) -> float:
    """Time so many threads on the clock, of which each puts all the packets through a stream of its own."""
    streams = [mdfront.AudioStream(RATE) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        start = time.perf_counter()
        list(pool.map(lambda stream: list(map(stream.process, packets)), streams))
        return time.perf_counter() - start


def server(bench: Bench | None = None) -> None:
    """Print what a stream costs. It needs no data, but two idle cores."""
    samples = np.tile(soundfile.read(DEMO, dtype="int16")[0], 10)
    packets = [packet.tobytes() for packet in np.split(samples, range(PACKET, len(samples), PACKET))]
    mdfront.AudioStream(RATE)
    start = time.process_time()
    streams = [mdfront.AudioStream(RATE) for _ in range(STREAMS)]
    making = (time.process_time() - start) / STREAMS

    tracemalloc.start()
    streams = [mdfront.AudioStream(RATE) for _ in range(STREAMS)]
    for stream in streams:
        list(map(stream.process, packets[:50]))
    memory = tracemalloc.get_traced_memory()[0] / STREAMS
    tracemalloc.stop()

    rounds = [(seconds_in_threads(1, packets), seconds_in_threads(2, packets)) for _ in range(ROUNDS)]
    packet = statistics.median(one for one, _ in rounds) / len(packets)
    scaling = statistics.median(2 * one / two for one, two in rounds)
    print_head("Making a later stream, ms", "Its memory, MB", "A packet of 20 ms, ms", "Two threads against one")
    print_row(1000 * making, memory / 1e6, f"{1000 * packet:.2f}", f"{scaling:.2f}")


def streamed(stream: mdfront.Stream, data: Path, out: Path) -> float:
    """Write the frames of a data directory, and return how many times faster than real time that ran."""
    spent, length = 0.0, 0
    with Outputs() as outputs:
        writer = TableWriter(parse_wspecifier(f"ark,scp:{out}.ark,{out}.scp"), outputs)
        for key, path in read_keyed(data / "wav.scp").items():
            audio, start = soundfile.read(path, dtype="float32")[0], time.process_time()
            frames = [*(stream.push(audio[n : n + CHUNK]) for n in range(0, len(audio), CHUNK)), stream.finish()]
            spent, length = spent + time.process_time() - start, length + len(audio)
            writer.write(key, np.concatenate(frames))
    return length / RATE / spent


def live_audio(bench: Bench) -> None:
    """Print the quality of every 13th mixture, beside that of the same utterance enhanced whole."""
    data = bench.work / "noisy"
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


def live_frames(bench: Bench) -> None:
    """Print the word errors of streamed frames, beside those of whole utterances."""
    data, out = bench.work / "noisy", bench.work / "streamed"
    print_head("Mask", "Imputer", "Look-ahead, ms", "Offline", "Streamed", "× real time")
    for mask, imputer in METHODS:
        offline = bench.decode(data, scp=bench.enhance(f"--mask {mask} --imputer {imputer}", data.name)[0])[0]
        speed = streamed(stream := mdfront.Stream(mask=mask, imputer=imputer), data, out)
        errors = bench.decode(data, scp=Path(f"{out}.scp"))[0]
        print_row(mask, imputer, round(1000 * stream.look_ahead), offline, errors, round(speed))


if __name__ == "__main__":
    threadpool_limits(1)
    print_tables(__doc__, server, live_audio, live_frames)
