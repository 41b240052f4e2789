"""Turning the channels of an array into one for each talker, steered by an engine's mask and estimate."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.engine.engine import Engine
from mdfront.engine.windows import (
    Cells,
    Turn,
    Window,
    overlap_added,
    part_of,
    require_few_microphones,
    windows_of,
)
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.filterbank import to_log_power
from mdfront.features.resampling import resample
from mdfront.spatial.faults import find_faults
from mdfront.spatial.talkers import Speech, each_talker, whoever_speaks
from mdfront.waveform.stft import OVERLAP, audio_config, stft_for

_HOP_SECONDS = 0.016  # 64 ms windows hold most of a room's early echo
_MARGIN_SECONDS = 0.1  # by which a turn is widened, for its echo and for a loose boundary
_SHORTEST_SECONDS = 0.25  # under which the reference passes unchanged


class Beams(NamedTuple):
    """The result for one window."""

    parts: dict[int, tuple[int, Array]]  # of each wanted utterance, as `overlap_added` takes them
    faults: dict[int, str]  # of the rows that were left out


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

    def speech(self, cells: Cells, first_sample: int = 0) -> Speech:
        """Carry cells onto the bins. `first_sample` is where the window lies in the audio that they describe."""
        places = (self.stft.places(first_sample + self.starts) - cells.first).clip(0, len(cells.mask) - 1)
        return Speech(*(as_float32(self.stft.on_bins(matrix, places).T) for matrix in (cells.mask, cells.gain)))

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


@lru_cache(maxsize=4)
def _steering_engine(engine: Engine, config: MelConfig) -> Engine:
    return Engine(replace(engine.settings, config=config, for_audio=True), check=False, use_audio=engine.use_audio)


@dataclass(frozen=True)
class Beamformer:
    """Beamforms the windows of a recording, each by itself."""

    engine: Engine

    def cells(self, samples: Signal, rate: int, config: MelConfig, **sides: Array) -> Cells:
        """Find the speech in mono samples, in the bands of `config`. `sides` are as for `Engine.features`."""
        analysed = resample(samples, rate, config.sample_frequency, like_kaldi=True)
        noisy = analyse(analysed, config).log_mel
        result = _steering_engine(self.engine, config).features(noisy, analysed, 0, **sides)
        change = to_log_power(result.log_mel, config) - to_log_power(noisy, config)
        return Cells(result.mask, np.exp(np.minimum(change, 0)), config)

    def _config(self, window: Window) -> MelConfig:
        if window.cells:
            return window.cells.config
        settings = self.engine.settings
        return audio_config(window.rate) if settings.model.general else replace(settings.config, dither=0.0)

    def _tracks(self, samples: Array, window: Window) -> dict[str, Array]:
        """Return the samples of each wanted talker, from the window's good channels."""
        wanted = sorted({turn.talker for turn in window.wanted.values()})
        if len(samples) == 1 or samples.shape[1] < _SHORTEST_SECONDS * window.rate:
            return dict.fromkeys(wanted, samples[0])
        config, dereverberate = self._config(window), self.engine.settings.options.dereverberate is not False
        spectra = _Spectra(_levelled(samples), window, config)

        def speech_in(signal: Array) -> Speech:
            if window.cells:
                return spectra.speech(window.cells, window.first)
            return spectra.speech(self.cells(signal, window.rate, config))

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

    def __call__(self, window: Window) -> Beams:
        faults = find_faults(window.samples, window.rate)
        tracks = self._tracks(np.delete(window.samples, list(faults), axis=0), window)
        return Beams({n: part_of(tracks[turn.talker], turn, window) for n, turn in window.wanted.items()}, faults)

    def utterances(
        self, channels: Sequence[Array], rate: int, wanted: Sequence[Turn], turns: Sequence[Turn]
    ) -> tuple[list[Array], dict[int, str]]:
        """Beamform a recording that is in memory. Returns each wanted utterance's samples, and the rows' faults."""
        require_few_microphones(len(channels))
        parts, faults = defaultdict(list), dict[int, str]()
        for beams in map(self, windows_of(channels, rate, dict(enumerate(wanted)), turns)):
            faults = beams.faults | faults
            for n, part in beams.parts.items():
                parts[n].append(part)
        return [np.concatenate(list(overlap_added(parts[n]))) for n in range(len(wanted))], faults
