"""Turning the channels of an array into one for each talker, steered by an enhancer's mask and estimate."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.pieces import Map
from mdfront.enhancer.windows import ArrayRecording, Steering, Window, overlap_added, part_of, windows_of
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import to_log_power
from mdfront.spatial.faults import find_faults
from mdfront.spatial.talkers import Speech, each_talker, whoever_speaks
from mdfront.waveform.stft import OVERLAP, audio_config, stft_for

MAX_TALKERS = 32  # in one window
_HOP_SECONDS = 0.016  # 64 ms windows hold most of a room's early echo
_MARGIN_SECONDS = 0.1  # by which a turn is widened, for its echo and for a loose boundary
_SHORTEST_SECONDS = 0.25  # under which the reference passes unchanged


class Beams(NamedTuple):
    """The beamformed utterances of a window, or of a whole recording."""

    parts: dict[int, list[tuple[int, Signal]]]  # of each wanted utterance, as `overlap_added` takes them
    faults: dict[int, str]  # of the rows that were left out

    def blocks(self, number: int) -> Iterator[Array]:
        """Yield the samples of a wanted utterance, in consecutive blocks."""
        return overlap_added(self.parts.get(number, ()))


class _Spectra:
    """The STFT of a window's good channels, as (bins, channels, frames)."""

    def __init__(self, samples: Array, window: Window, config: MelConfig) -> None:
        self.window, self.stft = window, stft_for(window.rate, config, _HOP_SECONDS)
        self.starts = self.stft.hop * np.arange(1 - OVERLAP, -(-samples.shape[1] // self.stft.hop))
        self.frequencies = np.fft.rfftfreq(self.stft.size, 1 / window.rate)
        self.values = np.empty((len(self.frequencies), len(samples), len(self.starts)), np.complex64)
        for n, channel in enumerate(samples):
            self.values[:, n] = self.stft.spectra(channel, self.starts).T

    def waveform(self, beam: Array) -> Array:
        return self.stft.waveform(np.ascontiguousarray(beam.T))[: self.window.samples.shape[1]]

    def speech(self, steering: Steering, first_sample: int = 0) -> Speech:
        """Carry cells onto the bins. `first_sample` is where the window lies in the audio that they describe."""
        places = (self.stft.places(first_sample + self.starts) - steering.first).clip(0, len(steering.mask) - 1)
        return Speech(*(as_float32(self.stft.on_bins(cells, places).T) for cells in (steering.mask, steering.gain)))

    def activity(self, talkers: list[str]) -> Array:
        """Return (talkers, frames), with 1 where the talker may be heard."""
        centres = self.window.first + self.starts + self.stft.size // 2
        margin, active = _MARGIN_SECONDS * self.window.rate, np.zeros((len(talkers), len(centres)), np.float32)
        for turn in self.window.guide:
            active[talkers.index(turn.talker), (centres > turn.start - margin) & (centres < turn.stop + margin)] = 1
        return active


def _levelled(samples: Array) -> Array:
    """Give each channel the level of the first, so that diagonal loading treats them alike."""
    levels = samples.std(axis=1, keepdims=True) + np.float32(1e-20)
    return samples * (levels[0] / levels)


def find_speech(enhancer: Enhancer, samples: Signal, rate: int, config: MelConfig, **sides: Array) -> Steering:
    """Find the speech in mono samples, in the bands of `config`. `sides` are as for `Enhancer.features`."""
    noisy, result = enhancer.resynthesis(config).estimate(samples, rate, 0, sides)
    change = to_log_power(result.log_mel, config) - to_log_power(noisy, config)
    return Steering(result.mask, np.exp(np.minimum(change, 0)), config)


def _bands_for(window: Window, enhancer: Enhancer) -> MelConfig:
    if window.steering:
        return window.steering.config
    settings = enhancer.settings
    return audio_config(window.rate) if settings.model.general else replace(settings.config, dither=0.0)


def _tracks(samples: Array, window: Window, enhancer: Enhancer) -> dict[str, Array]:
    """Return the samples of each wanted talker, from the window's good channels."""
    wanted = sorted({turn.talker for turn in window.wanted.values()})
    if len(samples) == 1 or samples.shape[1] < _SHORTEST_SECONDS * window.rate:
        return dict.fromkeys(wanted, samples[0])
    config, dereverberate = _bands_for(window, enhancer), enhancer.settings.options.dereverberate is not False
    spectra = _Spectra(_levelled(samples), window, config)

    def speech_in(signal: Array) -> Speech:
        if window.steering:
            return spectra.speech(window.steering, window.first)
        return spectra.speech(find_speech(enhancer, signal, window.rate, config))

    def speech_in_beam(beam: Array) -> Speech:
        return speech_in(spectra.waveform(beam))

    speech = speech_in(samples[0])
    if not window.guide:
        beam = whoever_speaks(spectra.values, spectra.frequencies, speech, speech_in_beam, dereverberate)
        return dict.fromkeys(wanted, spectra.waveform(beam))
    talkers = sorted({*wanted, *(turn.talker for turn in window.guide)})
    rows = [talkers.index(talker) for talker in wanted]
    beams = each_talker(spectra.values, spectra.activity(talkers), rows, speech, dereverberate)
    return dict(zip(wanted, map(spectra.waveform, beams), strict=True))


def _beamform_window(window: Window, enhancer: Enhancer) -> Beams:
    if len({turn.talker for turn in window.guide}) > MAX_TALKERS:
        seconds = window.first // window.rate
        raise InputError(f"over {MAX_TALKERS} talkers speak around {seconds} s. Give each talker a single name")
    faults = find_faults(window.samples, window.rate)
    tracks = _tracks(np.delete(window.samples, list(faults), axis=0), window, enhancer)
    return Beams({n: [part_of(tracks[turn.talker], turn, window)] for n, turn in window.wanted.items()}, faults)


def _attempt(enhancer: Enhancer, task: tuple[int, Window | None]) -> tuple[int, Beams | InputError]:
    number, window = task
    try:
        return number, _beamform_window(window, enhancer) if window else Beams({}, {})
    except InputError as error:
        return number, error


def _numbered_windows(recordings: Iterable[ArrayRecording]) -> Iterator[tuple[int, Window | None]]:
    """Yield each window with the number of its recording. None stands in for one that needs no window."""
    for number, recording in enumerate(recordings):
        windows = windows_of(recording)
        yield number, next(windows, None)
        yield from ((number, window) for window in windows)


def _joined(results: Iterable[Beams | InputError], park: Callable[[Signal], Signal]) -> Beams | InputError:
    whole = Beams({}, {})
    for beams in results:
        if isinstance(beams, InputError):
            return beams
        whole.faults.update(beams.faults | whole.faults)
        for number, parts in beams.parts.items():
            whole.parts.setdefault(number, []).extend((start, park(samples)) for start, samples in parts)
    return whole


def beamform_each(
    recordings: Iterable[ArrayRecording],
    enhancer: Enhancer,
    map_windows: Map = map,
    park: Callable[[Signal], Signal] = lambda samples: samples,
) -> Iterator[Beams | InputError]:
    """Yield the beams of each recording, or the error that it met.

    The windows of all recordings go through one `map_windows`. `park` may move finished samples out of memory.
    """
    results = map_windows(partial(_attempt, enhancer), _numbered_windows(recordings))
    for _, group in itertools.groupby(results, itemgetter(0)):
        yield _joined(map(itemgetter(1), group), park)


def beamform_in_memory(recording: ArrayRecording, enhancer: Enhancer) -> tuple[list[Array], dict[int, str]]:
    """Return the samples of each wanted utterance of one recording, and the faults of its rows."""
    if isinstance(beams := next(beamform_each([recording], enhancer)), InputError):
        raise beams
    return [np.concatenate(list(beams.blocks(n))) for n in range(len(recording.wanted))], beams.faults
