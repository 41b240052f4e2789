"""Keeping mutes and dropouts away from a stream's methods.

They judge noise by the quietest of the last seconds. After digital silence, all of it would pass for speech.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from mdfront.arrays import Array
from mdfront.enhancer.live_features import Pipeline
from mdfront.features.config import FULL_SCALE, MelConfig
from mdfront.features.extract import analyse
from mdfront.kernels.jit import kernel

_STEP = 1 / FULL_SCALE["kaldi"]  # of 16-bit samples
_STILL_SECONDS = 0.01  # Clipping holds a sample still for less: this is half a period at 50 Hz.
_ENTRY, _EXIT = 3 * _STEP, 8 * _STEP  # a mute begins within the first distance, and lasts within the second
_QUIET_FLOATS = 300 * _STEP  # Floats that have never moved this far may be real sound at a low gain.
_FRAME_DEPTH = 30  # times, by which the loudest frame is larger than a muted one
_SUDDEN = 8  # times `_EXIT`, which sound must reach at once after a faint start


@kernel
def _muted_samples(samples: Array, state: Array, least: int) -> tuple[Array, bool]:
    """Mark the samples before which `least` have stood still, and say whether there are any.

    `state` is the value at which they stand, how many do, and the widest swing so far.
    """
    muted, has_any, (rest, count, swing) = np.empty(len(samples), np.bool_), False, state
    for i, sample in enumerate(samples):
        distance, is_whole = abs(sample - rest), sample / _STEP == np.rint(sample / _STEP)
        if sample == -rest and abs(sample) <= _EXIT:  # A-law has no zero. Its last bit flickers between ±8 steps.
            distance = 0.0
        scale = 1.0 if is_whole else min(1.0, swing / _QUIET_FLOATS)
        if distance <= scale * (_EXIT if count >= least else _ENTRY):
            count += 1
        else:
            rest, count, swing = sample, 0.0, max(swing, distance)
        muted[i] = count > least
        has_any |= muted[i]
    state[0], state[1], state[2] = rest, count, swing
    return muted, has_any


class FaintStart:
    """Finds where sound suddenly follows a start that was as faint as dither. Only then is it known for a mute."""

    def __init__(self, rise: int) -> None:
        """Within `rise` rows, the sound must be far louder."""
        self.rise, self.seen, self.faint_rows, self.is_over = rise, 0, 0, False

    def __call__(self, sizes: Array) -> int | None:
        """Take the size of each row's samples, and return the first row of the sound, if it is among them."""
        first, self.seen = self.seen, self.seen + len(sizes)
        audible, loud = (first + np.flatnonzero(sizes > least) for least in (_EXIT, _SUDDEN * _EXIT))
        if self.faint_rows == first:
            self.faint_rows = int(audible.min(initial=self.seen))
        found = len(loud) > 0 and loud[0] < self.faint_rows + self.rise
        self.is_over = len(loud) > 0 or self.seen > self.faint_rows + self.rise
        return int(loud[0]) - first if found else None


class SampleMutes:
    """Finds zeros, any other constant, and the flicker of the last bit."""

    def __init__(self, rate: float) -> None:
        self.least = round(_STILL_SECONDS * rate)
        self.state = np.array([0.0, self.least, 0.0])  # Before the start there was silence.
        self.start = FaintStart(self.least)

    def sizes(self, samples: Array) -> Array:
        return abs(samples)

    def __call__(self, samples: Array) -> tuple[Array, bool]:
        return _muted_samples(samples, self.state, self.least)


class FrameMutes:
    """Finds the log-mels of the same: frames that are flat, or as faint as dither and far under the loudest."""

    def __init__(self, config: MelConfig) -> None:
        self.dither_level, self.exponent = _dither_level(config), 0.5 if config.use_power else 1.0
        self.loudest, self.start = 0.0, FaintStart(config.window_size // config.window_shift + 2)

    def sizes(self, log_mel: Array) -> Array:
        """Return the peak, at four deviations, of the white noise that is as loud as each frame."""
        return 4 * _STEP * np.exp(self.exponent * (log_mel.mean(axis=1, dtype=float) - self.dither_level).clip(max=100))

    def __call__(self, log_mel: Array) -> tuple[Array, bool]:
        sizes = self.sizes(log_mel)
        loudest = np.maximum.accumulate(np.append(self.loudest, sizes))[1:]
        self.loudest = loudest[-1]
        muted = (np.ptp(log_mel, axis=1) < 1e-3) | (sizes < np.minimum(_EXIT, loudest / _FRAME_DEPTH))
        return muted, muted.any()


@lru_cache(maxsize=16)
def _dither_level(config: MelConfig) -> float:
    """Return the mean log-mel of white noise whose deviation is one step."""
    hiss = np.random.default_rng(0).normal(0, _STEP, 8 * config.fft_size).astype(np.float32)
    return float(analyse(hiss, replace(config, dither=0.0)).log_mel.mean())


class Gate:
    """Cuts mutes out of a pipeline's input, and puts silence in their place in its output.

    When a mute begins, a fork of the pipeline gives the output that was still pending. The pipeline itself waits, and
    then goes on as if there had been no mute.

    Args:
        unused: the pipeline, of which the gate takes a fork.
        mutes: what marks the muted rows of input. None lets all pass.
        silence: makes rows of output, from the number of the first, their count, and the latest muted rows.
        no_rows: an empty input.
        framing: the configuration whose frames the output has, if the input is samples and the output is not.
    """

    def __init__(
        self,
        unused: Pipeline,
        mutes: SampleMutes | FrameMutes | None,
        silence: Callable[[int, int, Array], Array],
        no_rows: Array,
        framing: MelConfig | None = None,
    ) -> None:
        self.unused, self.pipeline = unused, unused.fork()
        self.mutes, self.silence, self.framing = mutes, silence, framing
        self.waiting, self.wanted = [no_rows], 0  # Input waits until the pipeline can use it, which spares Python.
        self.no_rows, self.nothing = no_rows, silence(0, 0, no_rows)
        self.shift = framing.window_shift if framing else 1  # rows of input to one of output
        self.taken = self.cut = 0  # rows of input: in all; cut out
        self.made = self.given = 0  # rows of output: by the pipeline; in all
        self.held: Array | None = None  # in a mute, the rows that do not make up a shift

    def _silence_up_to(self, end: int, muted: Array) -> Array:
        first, self.given = self.given, max(self.given, end)
        return self.silence(first, self.given - first, muted)

    def _placed(self, output: Array) -> Array:
        """Line the pipeline's next output up with what has been given, by dropping rows or by adding silence."""
        first = self.made + self.cut // self.shift
        if first > self.given and len(output):
            return np.concatenate([self._silence_up_to(first, self.no_rows), self._placed(output)])
        output = output[max(0, self.given - first) :]
        self.given += len(output)
        return output

    def _count(self, taken: int) -> int:
        """Count the rows of output that belong to so many of input."""
        return self.framing.count_frames(taken) if self.framing else taken

    def _sound(self, rows: Array) -> Array:
        self.taken += len(rows)
        if self.held is not None:
            rows, self.held = np.concatenate([self.held, rows]), None
        output = self.pipeline.push(rows)
        placed = self._placed(output)
        self.made += len(output)
        return placed

    def _restart(self) -> Array:
        """Forget what the pipeline has heard, and return its pending output. Zeros make up the last shift."""
        output = self._placed(self.pipeline.finish())
        self.held = np.zeros_like(self.no_rows, shape=(self.taken % self.shift, *self.no_rows.shape[1:]))
        self.pipeline, self.made, self.cut = self.unused.fork(), 0, self.taken - len(self.held)
        return output

    def _has_history(self) -> bool:
        """Say whether the pipeline has heard more than it takes to recognise a mute."""
        return self.mutes is not None and self.taken - self.cut > 2 * self.mutes.start.rise

    def _mute(self, rows: Array) -> Array:
        pending = self.nothing
        if self.held is None:
            pending = self._placed(self.pipeline.fork().finish()) if self._has_history() else self._restart()
        self.taken += len(rows)
        muted = rows if self.held is None else np.concatenate([self.held, rows])
        whole = len(muted) - len(muted) % self.shift
        self.cut, self.held = self.cut + whole, muted[whole:]
        return np.concatenate([pending, self._silence_up_to(self._count(self.taken - len(self.held)), rows)])

    def _runs(self, rows: Array) -> Array:
        """Pass on each run of sound or of mute."""
        muted, has_any = self.mutes(rows) if self.mutes and len(rows) else (rows, False)
        if not has_any:
            return self._sound(rows) if len(rows) else self.nothing
        edges = 0, *(1 + np.flatnonzero(np.diff(muted))).tolist(), len(rows)
        return np.concatenate([(self._mute if muted[a] else self._sound)(rows[a:b]) for a, b in pairwise(edges)])

    def _drain(self) -> Array:
        rows, self.waiting, mutes = np.concatenate(self.waiting), [self.no_rows], self.mutes
        if mutes and not mutes.start.is_over and (first := mutes.start(mutes.sizes(rows))) is not None:
            faint = self._runs(rows[:first]), self._restart() if self._has_history() else self.nothing
            return np.concatenate([*faint, self._runs(rows[first:])])
        return self._runs(rows)

    def push(self, rows: Array) -> Array:
        """Take rows of input, and return the output that is ready."""
        self.wanted -= len(rows)
        if self.wanted > 0:
            self.waiting.append(rows.copy())
            return self.nothing
        self.waiting.append(rows)
        output = self._drain()
        self.wanted = self.pipeline.wanted() if self.held is None else 0
        return output

    def finish(self) -> Array:
        """Return the output that remains."""
        pieces = self._drain(), self._sound(self.no_rows), self._placed(self.pipeline.finish())
        return np.concatenate([*pieces, self._silence_up_to(self._count(self.taken), self.no_rows)])
