"""Batches of noisy training examples, with their targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.extract import Analysis
from mdfront.features.filterbank import mel_filters, triangles
from mdfront.features.kinds.mfcc import Mfcc
from mdfront.network.grid import GRID
from mdfront.network.training import RATE
from mdfront.network.training.noises import Noises
from mdfront.network.training.rooms import Rooms
from mdfront.network.training.scenes import Director, Scene, mixed_power
from mdfront.network.training.spectrum_pool import COARSE, TAKE_FRAMES, Pool, noise_take, speech_take
from mdfront.network.training.talkers import Talkers
from mdfront.network.training.voices import Voices

CROPS = (192, 288, 288, 384, 576)  # frames in an example
FLOOR_DB = 32.0  # the target keeps noise up to this far below the speech: recognisers expect no void

_AUDIO_SHARE, _CEPSTRAL_SHARE = 0.65, 0.15  # of the examples have their audio; were stored as MFCCs
_CEPSTRA = 13
_FLOOR_REACH = 0.3  # of the bands, over which the floor is smoothed
_LEAST_POWER = np.float32(1e-14)


@dataclass(frozen=True)
class Corpus:
    """The recordings that examples are mixed from, at `RATE`."""

    speech: Sequence[Array]  # each of one speaker
    noises: Sequence[Array]
    rooms: Sequence[Array] = ()  # impulse responses


@dataclass(frozen=True)
class Batch:
    """Examples with their targets. Arrays are (examples, frames, ...); log powers are in the bands of `config`."""

    config: MelConfig
    noisy: Array
    fine: Array  # fine power spectra, of the first examples; the others stand for features without audio
    dry: Array  # the target without late reverberation
    wet: Array  # the target with it
    dry_reliable: Array
    wet_reliable: Array
    level: Array  # the log power of the speech around each frame


def random_config(rng: np.random.Generator) -> MelConfig:
    """Draw bands such as users have. Telephone speech is the lower half of the spectrum."""
    if rng.random() < 0.65:
        return MelConfig() if rng.random() < 0.55 else GRID
    top = rng.choice([8000, 7600, 4000, 3700], p=[0.35, 0.3, 0.25, 0.1])
    bands = rng.choice([15, 20, 23, 26, 30, 40, 64, 80, 80, 128 if top > 4000 else 40])
    return MelConfig(num_mel_bins=int(bands), low_freq=float(rng.choice([20, 20, 20, 64, 125])), high_freq=float(top))


@lru_cache(maxsize=16)
def _floor_smoother(bands: int) -> Array:
    places = np.linspace(0, 1, bands)
    neighbours = triangles(places, places, _FLOOR_REACH)
    return as_float32(neighbours / neighbours.sum(axis=0))


def _floor_under(average: Array, filters: Array) -> Array:
    """Compute the target's floor in each band, for speech whose bands have the long-term powers `average`."""
    width = filters.sum(axis=0) + np.float32(1e-9)
    density = average / width
    envelope = np.log(density + np.float32(1e-4) * density.mean() + _LEAST_POWER)
    return width * np.exp(envelope @ _floor_smoother(len(width))) * np.float32(10 ** (-FLOOR_DB / 10))


def _rendered(scene: Scene, frames: slice, filters: Array) -> tuple[Array, ...]:
    """Compute the arrays of a `Batch`, for some frames of one example."""
    power = mixed_power(*(track.sound(frames) for track in scene))
    mixture = power[:, :COARSE] @ filters + _LEAST_POWER
    speech = scene.speech
    coloured = speech.colour[:COARSE, None] ** 2 * filters
    volume = speech.volume[frames, None] ** 2
    wet = volume * (speech.take.wet[speech.rows(frames)] @ coloured)
    dry = wet if speech.take.dry is speech.take.wet else volume * (speech.take.dry[speech.rows(frames)] @ coloured)
    average = speech.take.average @ coloured
    levels = speech.take.levels[speech.rows(frames)]
    floor = levels[:, None] * _floor_under(average, filters) + _LEAST_POWER
    targets = [np.log(np.minimum(clean + floor, mixture)) for clean in (dry, wet)]
    reliable = [2 * clean > mixture for clean in (dry, wet)]
    level = np.log(levels * max(average.mean(), 1e-3 * np.mean(mixture / levels[:, None])))
    return np.log(mixture), power[:, COARSE:], *targets, *reliable, level


def _as_mfccs_give_back(log_mels: Array, kind: Mfcc) -> Array:
    """Store (frames, bands) log-mels as MFCCs, and recover them as `mdfront enhance` does."""
    return kind.log_mels(kind.compute(Analysis(log_mels, kind.energy_of(log_mels)))).log_mel


def _store_as_mfccs(batch: Batch, example: int, use_energy: bool) -> None:
    """Give one example, in place, the smooth log-mels of an archive of MFCCs. Its targets stay under them."""
    cepstra = min(_CEPSTRA, batch.config.num_mel_bins)
    kind = Mfcc(FeatureConfig(mel=batch.config, kind="mfcc", num_ceps=cepstra, use_energy=use_energy))
    noisy = batch.noisy[example] = _as_mfccs_give_back(batch.noisy[example], kind)
    for targets in (batch.dry, batch.wet):
        targets[example] = np.minimum(_as_mfccs_give_back(targets[example], kind), noisy)


class Mixer:
    """An endless, seeded source of batches.

    `variety` in [0, 1] says how far the speech may stray from the recordings, and `room_share` how much of it
    is in a room. `config` is the bands that the network is for; None trains it for all. `snr` fixes
    the ratio in dB, which else varies. If `steady`, nothing changes within an example, and none was stored as MFCCs.
    `near_babble_share` of the noises are a few voices close by.
    """

    def __init__(
        self,
        corpus: Corpus,
        *,
        config: MelConfig | None,
        variety: float,
        room_share: float,
        seed: Sequence[int],
        snr: float | None = None,
        steady: bool = False,
        near_babble_share: float = 0.0,
        pool_size: int = 256,
    ) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.config, self.steady = config, steady
        voices, rooms = Voices(corpus.speech, variety), Rooms(corpus.rooms)
        noises = Noises(corpus.noises, voices, rooms, near_babble_share)
        talkers = Talkers(voices, rooms, room_share)
        self.speech = Pool(lambda: speech_take(talkers, noises, steady, rng), pool_size)
        self.noise = Pool(lambda: noise_take(noises.draw(GRID.window_shift * TAKE_FRAMES, rng)), pool_size)
        self.director = Director(self.speech, self.noise, rng, variety=variety, snr=snr, steady=steady)

    def _bands(self) -> MelConfig:
        if self.config is None:
            return random_config(self.rng)
        top = min(self.config.top_freq, RATE / 2)
        return replace(GRID, num_mel_bins=self.config.num_mel_bins, low_freq=self.config.low_freq, high_freq=top)

    def batch(self, total_frames: int) -> Batch:
        config, frames = self._bands(), int(self.rng.choice(CROPS))
        self.speech.refresh(1 + total_frames // 3000)
        self.noise.refresh(1 + total_frames // 8000)
        examples = max(1, total_frames // frames)
        scenes = [scene for _ in range(examples) for scene in self.director.draw(frames)]
        pieces = [_rendered(scene, stretch, mel_filters(config)) for scene, stretch in scenes]
        columns = [np.concatenate(column, dtype=np.float32) for column in zip(*pieces, strict=True)]
        batch = Batch(config, *(column.reshape(examples, frames, *column.shape[1:]) for column in columns))
        with_audio = round(_AUDIO_SHARE * examples)
        for example in range(with_audio, examples):
            if not self.steady and self.rng.random() < _CEPSTRAL_SHARE / (1 - _AUDIO_SHARE):
                _store_as_mfccs(batch, example, use_energy=self.rng.random() < 0.6)
        return replace(batch, fine=batch.fine[:with_audio])
