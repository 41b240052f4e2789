"""Build the simulated meetings on which diarisation's settings are chosen. They hold nothing of any test part.

    meeting_dev_set.py SHARED DIR

One to eight talkers read LibriSpeech's training part around eight microphones, in rooms from pyroomacoustics. A third
of the turns are short replies. In half of the meetings the talkers shift in their seats between turns, in half some sit
behind others, and in a third the last talker says one sentence. DIR is laid out as round_table.py scores it.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from array_dev_set import RATE, array_of
from scipy.signal import oaconvolve

from mdfront.arrays import Array

MEETINGS, IN_BABBLE, MOST_TALKERS = 32, 8, 8  # The last meetings are in babble.
POSTURES, SHIFT = 4, (0.06, 0.06, 0.02)  # of a talker who shifts; the standard deviations in metres
NOISES = ("blanket-coffee-shop", "snsd-airconditioner", "music-cold-day", "snsd-copymachine", "blanket-rain")
NOISE_SOURCES, LATE = 3, 320  # the second in samples, from which a response is diffuse
HISS_DB = 45


def seats(talkers: int, in_rows: bool, rng: np.random.Generator) -> Array:
    """Return (talkers, 3) places in metres from the array. In rows, each second talker is in front of the last."""
    directions = -(-talkers // 2) if in_rows else talkers
    angles = 2 * np.pi * (rng.random() + (np.arange(directions) + rng.uniform(-0.2, 0.2, directions)) / directions)
    distances, heights = rng.uniform(0.8, 1.8, talkers), rng.uniform(0.2, 0.45, talkers)
    if in_rows:
        angles = angles.repeat(2)[:talkers]
        distances = np.resize([1.9, 0.65], talkers) + rng.uniform(-0.15, 0.15, talkers)
        heights = distances * rng.uniform(0, 0.25)
    return np.column_stack([distances * np.cos(angles), distances * np.sin(angles), heights])


def responses(places: Array, shape: int, rng: np.random.Generator) -> Array:
    """Simulate a room, and return its (places, microphones, samples) responses."""
    seconds, size = rng.uniform(0.25, 0.75), rng.uniform((5.5, 5.5, 2.6), (8, 7, 3.4))
    absorption, order = pyroomacoustics.inverse_sabine(seconds, size)
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size, RATE, materials=walls, max_order=min(order, 35), use_rand_ism=True)
    centre = np.array([*(size[:2] / 2 + rng.uniform(-0.3, 0.3, 2)), 0.9])
    room.add_microphone_array(centre[:, None] + array_of(shape, rng))
    for place in places:
        room.add_source(centre + place)
    room.compute_rir()
    padded = [[np.pad(response, (0, RATE))[: round(seconds * RATE)] for response in row] for row in room.rir]
    return np.array(padded, np.float32).swapaxes(0, 1)


def read(path: Path) -> Array:
    return soundfile.read(path, dtype="float32")[0]


def trimmed(speech: Array) -> Array:
    """Keep from the first to the last frame within 30 dB of the loudest, at a standard deviation of 1."""
    powers = (speech[: len(speech) // 160 * 160].reshape(-1, 160) ** 2).mean(axis=1)
    loud = np.flatnonzero(powers > powers.max() / 1000)
    speech = speech[160 * loud[0] : 160 * (loud[-1] + 1)]
    return speech / speech.std()


def conversation(
    talkers: int, has_guest: bool, readings: list[Path], rng: np.random.Generator
) -> Iterator[tuple[int, int, Array]]:
    """Yield each turn's talker, first sample and speech. A guest is the last talker, who has one turn of 2.5 s."""
    regulars = talkers - has_guest
    order = np.concatenate([rng.permutation(regulars) for _ in range(max(4, 12 // regulars))])
    if has_guest:
        order = np.insert(order, rng.integers(len(order)), regulars)
    ends = np.full(talkers, RATE)
    for n, talker in enumerate(order):
        is_reply = n >= regulars and rng.random() < 0.4
        seconds = 2.5 if talker == regulars else rng.uniform(0.5, 1.5) if is_reply else rng.uniform(3, 9)
        reading = trimmed(read(readings[rng.integers(len(readings))]))
        speech = trimmed(reading[: round(seconds * RATE)])
        overlaps = talker < regulars and rng.random() < 0.4
        gap = rng.uniform(-2.5, -0.5) if overlaps else rng.uniform(0.1, 1.5)
        start = max(ends.max() + round(gap * RATE), ends[talker] + RATE // 2)
        ends[talker] = start + len(speech)
        yield int(talker), int(start), speech


def babble(voices: int, readings: list[Path], rng: np.random.Generator) -> Array:
    """Return half a minute in which so many voices read at once."""
    chosen = rng.integers(len(readings), size=(voices, 3))
    streams = [np.concatenate([trimmed(read(readings[n])) for n in row]) for row in chosen]
    return np.sum([np.resize(stream, 30 * RATE) for stream in streams], axis=0)


def noise_field(sources: Array, noise: Array, length: int, has_point: bool, rng: np.random.Generator) -> Array:
    """Return diffuse noise at a standard deviation of 1, half of which may come from one place."""

    def heard(response: Array) -> Array:
        stretch = np.resize(np.roll(noise, rng.integers(len(noise))), length)
        wet = oaconvolve(stretch[None], response, axes=1)[:, :length]
        return wet / wet.std()

    field = np.sum([heard(response[:, LATE:]) for response in sources], axis=0)
    if has_point:
        field += np.sqrt(len(sources)) * heard(sources[0])
    return field / field.std()


def meeting(n: int, data: Path) -> tuple[Array, list[tuple[str, float, float]]]:
    """Return meeting number `n`: its (microphones, samples), and each turn's talker, start and end."""
    rng, talkers, lap = np.random.default_rng(n), n % MOST_TALKERS + 1, n // MOST_TALKERS
    shifts, in_rows, has_guest = (n + lap) % 2, (n // 2 + lap) % 2 == 1, talkers > 1 and n % 3 == lap % 3
    postures = POSTURES if shifts else 1
    places = seats(talkers, in_rows, rng)[:, None] + rng.normal(0, SHIFT, (talkers, postures, 3)) * shifts
    corners = rng.choice((-1, 1), (NOISE_SOURCES, 3)) * rng.uniform((1, 1, 0), (2.2, 2.2, 0.6), (NOISE_SOURCES, 3))
    room = responses(np.concatenate([places.reshape(-1, 3), corners]), n % 3, rng)
    readings = sorted(data.glob("librispeech/train/*.opus"))
    turns = list(conversation(talkers, has_guest, readings, rng))
    length = max(start + len(speech) for _, start, speech in turns) + RATE
    channels = rng.standard_normal((room.shape[1], length), np.float32) / 10 ** (HISS_DB / 20)
    gains = 10 ** (rng.uniform(-4, 4, talkers) / 20)
    for talker, start, speech in turns:
        response = room[talker * postures + rng.integers(postures)]
        wet = oaconvolve(speech[None], response / np.linalg.norm(response[0]), axes=1)
        channels[:, start : start + wet.shape[1]] += gains[talker] * wet
    if n < MEETINGS - IN_BABBLE:
        noise = read(data / f"noise/train/{NOISES[n % len(NOISES)]}.opus")
    else:
        noise = babble(1 + n % 4, readings, rng)
    channels += noise_field(room[-NOISE_SOURCES:], noise, length, n % 4 == lap, rng) / 10 ** (rng.uniform(10, 25) / 20)
    return channels, [(f"t{talker}", start / RATE, (start + len(speech)) / RATE) for talker, start, speech in turns]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("shared", "dir"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    (args.dir / "wav").mkdir(parents=True, exist_ok=True)
    rows = []
    for n in range(MEETINGS):
        channels, turns = meeting(n, args.shared / "data")
        soundfile.write(args.dir / f"wav/meeting{n:02d}.wav", 0.9 * channels.T / abs(channels).max(), RATE)
        rows += [(f"meeting{n:02d}", *turn, "") for turn in turns]
    (args.dir / "turns.json").write_text(json.dumps(rows))


if __name__ == "__main__":
    main()
