"""The speech, noises and rooms that training holds in memory."""

import heapq
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.resampling import resample
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.formats import audio_files
from mdfront.network.training import RATE

MAX_SPEECH_HOURS, MAX_NOISE_HOURS = 5, 3  # kept in memory, at 115 MB an hour
MAX_ROOMS, MAX_RESPONSE_SECONDS = 100_000, 30
_PIECE = 60 * RATE  # samples; long recordings are sampled piece by piece


class Surroundings(NamedTuple):
    noises: list[Array]
    rooms: list[Array]  # impulse responses


class AudioSample:
    """Keeps a random sample of the training audio, up to so many hours, as 16-bit samples at the network's rate."""

    def __init__(self, hours: float, seed: int) -> None:
        self.room, self.rng = int(hours * 3600 * RATE), np.random.default_rng(seed)
        self.pieces: list[tuple[float, int, str, Array]] = []
        self.shown = 0

    def add(self, group: str, samples: Array, rate: float) -> None:
        if not samples.any():
            return
        samples = resample(samples, rate, RATE)
        samples = (samples * (32767 / np.abs(samples).max())).astype(np.int16)
        for start in range(0, len(samples), _PIECE):
            self.shown += 1
            heapq.heappush(
                self.pieces, (self.rng.random(), self.shown, group, piece := samples[start : start + _PIECE].copy())
            )
            self.room -= len(piece)
            while self.room < 0:
                self.room += len(heapq.heappop(self.pieces)[-1])

    def take(self) -> list[Array]:
        """Return what was kept, as one recording for each group."""
        groups = defaultdict(list)
        for _, _, group, piece in sorted(self.pieces, key=lambda item: item[1]):
            groups[group].append(piece)
        self.pieces.clear()
        return [np.concatenate(groups.pop(group)) for group in list(groups)]


def read_noises(folder: str, seed: int) -> list[Array]:
    """Read a sample of the noise recordings in a folder."""
    sample = AudioSample(MAX_NOISE_HOURS, seed)
    for path in audio_files(Path(folder)):
        sample.add(str(path), *Clip(str(path), channel=0).read())
    if not (noises := sample.take()):
        raise InputError(f"{folder} holds no sound. Give a folder of WAV, FLAC, Ogg or SPHERE noise recordings")
    return noises


def read_rooms(folder: str) -> list[Array]:
    """Read the impulse responses in a folder."""
    from mdfront.network.training.rooms import checked_response  # SciPy's signal package is slow to import.

    paths = audio_files(Path(folder))
    if not 0 < len(paths) <= MAX_ROOMS:
        raise InputError(f"{folder} holds {len(paths)} recordings. Give a folder of 1 to {MAX_ROOMS} impulse responses")
    responses = []
    for path in paths:
        signal, rate = Clip(str(path), channel=0).decode().signal()
        if len(signal) > MAX_RESPONSE_SECONDS * rate:
            raise InputError(f"{path} lasts over {MAX_RESPONSE_SECONDS} s. Give --rooms impulse responses alone")
        with blaming(path):
            responses.append(checked_response(resample(signal[:], rate, RATE)))
    return responses
