"""Turning the channels of an array into one for each talker, steered by an enhancer's mask and estimate."""

import itertools
from collections import Counter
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
from mdfront.spatial.faults import CLIPPED, DEAD, empty_channels, harmful_channels
from mdfront.spatial.hearing import Hearing, Speech, listen
from mdfront.spatial.mixing import Aim, talker_beams
from mdfront.spatial.names import MAX_TALKERS, joined_activity, same_talkers
from mdfront.waveform.stft import OVERLAP, audio_config, stft_for

_MOST_UNNAMED = 300  # turns in one window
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
    """The STFT of a window's channels, as (bins, channels, frames). All get one level, for the diagonal loading."""

    def __init__(self, samples: Array, window: Window, config: MelConfig) -> None:
        self.window, self.stft = window, stft_for(window.rate, config, _HOP_SECONDS)
        self.starts = self.stft.hop * np.arange(1 - OVERLAP, -(-samples.shape[1] // self.stft.hop))
        self.frequencies = np.fft.rfftfreq(self.stft.size, 1 / window.rate)
        self.values = np.empty((len(self.frequencies), len(samples), len(self.starts)), np.complex64)
        shares_on = np.count_nonzero(samples, axis=1) / samples.shape[1]
        self.levels = as_float32(samples.std(axis=1) / np.sqrt(shares_on) + 1e-20)
        for n, channel in enumerate(samples):
            self.values[:, n] = self.stft.spectra(channel / self.levels[n], self.starts).T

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


def _talkers(window: Window, spectra: _Spectra, hearing: Hearing) -> tuple[Array | None, dict[str, int]]:
    """Return the (talkers, frames) activity, or None if it tells nobody apart; and the row for each wanted name."""
    wanted = {turn.talker for turn in window.wanted.values()}
    if not window.guide:
        return None, dict.fromkeys(wanted, 0)
    names = sorted({turn.talker for turn in window.guide})
    activity = spectra.activity(names)
    rows = same_talkers(hearing, activity, np.array([name not in window.unnamed for name in names]))
    if len(names) > 1 and not rows.any():
        return None, dict.fromkeys(wanted, 0)
    return joined_activity(activity, rows), {name: int(rows[names.index(name)]) for name in wanted}


def _makeup(window: Window, hearing: Hearing | None, faults: dict[int, str]) -> Array:
    """Return each row's gain for the times when louder ones are off. A fixed reference sets the level instead."""
    if window.is_fixed:
        return window.makeup / window.makeup[0] if faults.get(0) == DEAD else np.ones_like(window.makeup)
    is_any_off = DEAD in faults.values() or (hearing is not None and not hearing.is_live.all())
    return window.makeup if is_any_off else np.ones_like(window.makeup)


def _tracks(window: Window, enhancer: Enhancer) -> tuple[dict[str, Array], dict[int, str]]:
    """Return the samples of each wanted talker, and the faults of the rows that were left out."""
    faults = empty_channels(window.samples)
    rows = np.delete(np.arange(len(window.samples)), list(faults))
    if len(rows) == 1 or window.samples.shape[1] < _SHORTEST_SECONDS * window.rate:
        track = window.samples[rows[0]] * np.float32(_makeup(window, None, faults)[rows[0]])
        return {turn.talker: track for turn in window.wanted.values()}, faults
    samples, config = window.samples[rows] if faults else window.samples, _bands_for(window, enhancer)
    spectra = _Spectra(samples, window, config)

    def speech_in(signal: Array) -> Speech:
        if window.steering:
            return spectra.speech(window.steering, window.first)
        return spectra.speech(find_speech(enhancer, signal, window.rate, config))

    def speech_in_beam(beam: Array) -> Speech:
        return speech_in(spectra.waveform(beam) * hearing.levels[0])

    hearing = listen(spectra.values, spectra.frequencies, spectra.levels, lambda n: speech_in(samples[n]))
    harmful = harmful_channels(samples, hearing)
    faults |= {int(rows[n]): fault for n, fault in harmful.items()}
    good = np.delete(np.arange(len(rows)), list(harmful))
    hearing = hearing.part(good)
    spectra.values = hearing.spectra  # The rest may be freed.
    if is_fixed := window.is_fixed and 0 not in faults:
        hearing = hearing._replace(levels=np.where(hearing.groups == 0, hearing.levels[0], hearing.levels))

    activity, talkers = _talkers(window, spectra, hearing)
    wanted = sorted(set(talkers.values()))
    aim = Aim(speech_in_beam, enhancer.settings.options.dereverberate is not False, is_fixed, activity, wanted)
    beams = talker_beams(hearing, _makeup(window, hearing, faults)[rows[good]], aim)
    tracks = dict(zip(wanted, map(spectra.waveform, beams), strict=True))
    return {name: tracks[row] for name, row in talkers.items()}, faults


def _beamform_window(window: Window, enhancer: Enhancer) -> Beams:
    named = {turn.talker for turn in window.guide} - window.unnamed
    if len(named) > MAX_TALKERS or len(window.unnamed) > _MOST_UNNAMED:
        seconds = window.first // window.rate
        raise InputError(f"over {MAX_TALKERS} talkers speak around {seconds} s. Give each talker a single name")
    tracks, faults = _tracks(window, enhancer)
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
    """Join a recording's windows. A channel that is silent in only some has no fault: its talker may be listening."""
    whole, counts, windows = Beams({}, {}), Counter[int](), 0
    for beams in results:
        if isinstance(beams, InputError):
            return beams
        windows += 1
        counts.update(beams.faults.keys())
        whole.faults.update({row: fault for row, fault in beams.faults.items() if whole.faults.get(row) != CLIPPED})
        for number, parts in beams.parts.items():
            whole.parts.setdefault(number, []).extend((start, park(samples)) for start, samples in parts)
    faults = {row: fault for row, fault in whole.faults.items() if fault == CLIPPED or counts[row] == windows}
    return Beams(whole.parts, faults)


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
