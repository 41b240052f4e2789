"""What one example holds: speech in noise, and what may come before and after."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import hertz_to_mel, triangles
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.network.grid import GRID
from mdfront.network.training import RATE
from mdfront.network.training.spectrum_pool import COARSE, HERTZ, TAKE_FRAMES, UNDO_EMPHASIS, Pool, Take, noise_take

SNR_RANGE = (-5.0, 20.0)
CLEAN_SHARE = 0.1  # of scenes, with noise 25 to 60 dB down
CHANGING_SHARE = 0.3  # of examples, with more than one scene

_SHORTEST_SCENE = 30  # frames
_SIDES = ((1, 0), (1, 0), (0, 1), (1, 1))  # whether another scene comes before the main one, and after it
_KNOTS = np.linspace(0, hertz_to_mel(RATE / 2), 12)
_KNOT_WEIGHTS = triangles(hertz_to_mel(HERTZ), _KNOTS, _KNOTS[1])


def equaliser(rng: np.random.Generator, decibels: float) -> Array:
    """Draw a random, smooth gain for each bin."""
    curve = decibels * (rng.normal(0, 0.6, len(_KNOTS)) + rng.normal(0, 1) * np.linspace(-1.5, 1.5, len(_KNOTS)))
    return as_float32(10 ** (_KNOT_WEIGHTS @ curve / 20))


def band_limits(rng: np.random.Generator) -> Array:
    """Draw the gain of each bin for a cheap microphone or a low sampling rate."""
    low, high = rng.uniform(20, 300), rng.uniform(3400, 8000)
    return as_float32(1 / np.sqrt((1 + (low / (HERTZ + 1)) ** 4) * (1 + np.minimum((HERTZ / high) ** 24, 1e5))))


@dataclass(frozen=True)
class Track:
    """A take, as one example plays it."""

    take: Take
    start: int  # the take's frame at the example's first
    colour: Array  # a gain for each bin
    volume: Array  # a gain for each frame of the example

    @property
    def power(self) -> float:
        """The track's mean power at full volume."""
        return (self.take.average * self.colour[:COARSE] ** 2) @ UNDO_EMPHASIS

    def louder(self, decibels: float) -> "Track":
        return replace(self, colour=self.colour * np.float32(10 ** (decibels / 20)))

    def muted(self) -> "Track":
        return replace(self, volume=np.zeros_like(self.volume))

    def rows(self, frames: slice) -> slice:
        return slice(self.start + frames.start, self.start + frames.stop)

    def sound(self, frames: slice) -> tuple[Array, Array, Array]:
        return self.take.recorded[self.rows(frames)], self.colour, self.volume[frames]


class Scene(NamedTuple):
    speech: Track
    noise: Track
    other: Track  # a second noise

    def louder(self, decibels: float) -> "Scene":
        return Scene(*(track.louder(decibels) for track in self))


@kernel
def mixed_power(first: tuple[Array, ...], second: tuple[Array, ...], third: tuple[Array, ...]) -> Array:
    """Compute the (frames, bins) power of three `Track.sound`s played together."""
    (a, a_colour, a_volume), (b, b_colour, b_volume), (c, c_colour, c_volume) = first, second, third
    power = np.empty(a.shape, np.float32)
    for t in span(len(a)):
        for i in span(a.shape[1]):
            x, y, z = a_colour[i] * a_volume[t], b_colour[i] * b_volume[t], c_colour[i] * c_volume[t]
            real = x * a[t, i].real + y * b[t, i].real + z * c[t, i].real
            imaginary = x * a[t, i].imag + y * b[t, i].imag + z * c[t, i].imag
            power[t, i] = real * real + imaginary * imaginary
    return power


class Director:
    """Draws the scenes of examples. `snr` fixes the ratio in dB, and `steady` keeps each example to one scene."""

    def __init__(
        self,
        speech: Pool[Take],
        noise: Pool[Take],
        rng: np.random.Generator,
        *,
        variety: float,
        snr: float | None,
        steady: bool,
    ) -> None:
        self.speech, self.noise, self.rng = speech, noise, rng
        self.variety, self.snr, self.steady = variety, snr, steady
        self.hiss = noise_take(rng.standard_normal(GRID.window_shift * (TAKE_FRAMES + 3), np.float32))

    def _track(self, take: Take, frames: int, colour: Array) -> Track:
        """Play a take from a random frame, at unit power."""
        start = int(self.rng.integers(TAKE_FRAMES - frames + 1))
        track = Track(take, start, colour, np.ones(frames, np.float32))
        return replace(track, colour=colour / np.sqrt(track.power + np.float32(1e-6)))

    def _switched(self, track: Track) -> Track:
        """Make a track start and stop, at once or over some frames."""
        time = np.arange(len(track.volume))
        on, off = np.sort(self.rng.uniform(-0.3, 1.3, 2)) * len(time)
        edge = np.minimum(time - on, off - time) / self.rng.choice([1, 5, 40]) * self.rng.choice([-1, 1])
        return replace(track, volume=as_float32(np.clip(edge + 0.5, 0, 1)))

    def _ratio(self, speech: Take) -> float:
        if self.snr is not None:
            return self.snr
        if self.rng.random() < CLEAN_SHARE:
            return self.rng.uniform(25, 60)
        ratio = float(np.interp(self.rng.beta(1.3, 1.7), (0, 1), SNR_RANGE))
        return ratio + speech.impaired * self.rng.uniform(2, 20)

    def _scene(self, frames: int) -> Scene:
        rng = self.rng
        channel = band_limits(rng) if rng.random() < 0.1 * self.variety else np.float32(1)
        speech = self._track(self.speech.draw(rng), frames, channel * equaliser(rng, 5 * self.variety))
        noise, other = (
            self._track(self.noise.draw(rng), frames, channel * equaliser(rng, rng.uniform(1, 8))) for _ in range(2)
        )
        ratio = self._ratio(speech.take)
        below = rng.uniform(0, 15) if rng.random() < 0.35 else rng.uniform(15, 45)
        if not self.steady and rng.random() < 0.08:
            noise = self._switched(noise)
        return Scene(speech, noise.louder(-ratio), other.louder(-ratio - below))

    def _bang(self, frames: slice, total: int) -> Track:
        take = self.hiss if self.rng.random() < 0.5 else self.noise.draw(self.rng)
        track = self._track(take, total, equaliser(self.rng, self.rng.uniform(0, 8)))
        decay = np.abs(np.arange(total) - frames.start) / self.rng.uniform(4, 30)
        volume = as_float32(np.exp(-np.minimum(decay, 20)))
        return replace(track, volume=volume).louder(self.rng.uniform(5, 30))

    def _neighbour(self, main: Scene, frames: slice, total: int) -> Scene:
        """Draw what happens in `frames`, before or after the main scene."""
        rng = self.rng
        kind = rng.choice(["gain", "cut", "silence", "bang", "noise"], p=[0.14, 0.36, 0.26, 0.12, 0.12])
        if kind == "gain":
            return main.louder(rng.uniform(-25, 25))
        if kind == "cut":
            return self._scene(total).louder(rng.uniform(-25, 25))
        if kind == "silence":
            hiss = self._track(self.hiss, total, equaliser(rng, rng.uniform(0, 3)))
            return Scene(main.speech.muted(), hiss.louder(-rng.choice([30, 40, 50, 65, 200])), main.other.muted())
        if kind == "bang":
            return main._replace(speech=main.speech.muted(), other=self._bang(frames, total))
        return main._replace(speech=main.speech.muted())

    def draw(self, frames: int) -> list[tuple[Scene, slice]]:
        """Draw the scenes of one example, with the frames that each fills."""
        rng, main = self.rng, self._scene(frames)
        if not self.steady and rng.random() < 0.01:  # noise alone
            return [(main._replace(speech=main.speech.muted()), slice(0, frames))]
        if self.steady or rng.random() > CHANGING_SHARE:
            return [(main, slice(0, frames))]
        lengths = rng.integers(_SHORTEST_SCENE, frames * 2 // 5, 2)
        before, after = lengths * _SIDES[rng.integers(len(_SIDES))]
        stretches = [slice(*ends) for ends in pairwise([0, int(before), frames - int(after), frames])]
        return [
            (main if n == 1 else self._neighbour(main, stretch, frames), stretch)
            for n, stretch in enumerate(stretches)
            if stretch.stop > stretch.start
        ]
