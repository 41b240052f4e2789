"""The pipelines that call the kernels."""

import numpy as np

from mdfront.arrays import Array
from mdfront.enhancer.live_audio import REACH, LiveAudio
from mdfront.enhancer.live_features import Frames, LiveFrames
from mdfront.enhancer.resynthesis import Resynthesis
from mdfront.enhancer.steps.analysis import analyse_step, analysis_tables
from mdfront.enhancer.steps.finishing import finish_step, finishing_rings, finishing_tables
from mdfront.enhancer.steps.network import NEEDED, network_rings, network_tables, predict_step
from mdfront.enhancer.steps.synthesis import spectra_ring, synthesis_tables, synthesise_step
from mdfront.methods.settings import Settings
from mdfront.network.base import STRIDE
from mdfront.network.running import HELD
from mdfront.network.subband.layers import SubbandNetwork
from mdfront.waveform.dry_wet import DryWet
from mdfront.waveform.stft import OVERLAP

_NOTHING = np.empty((0, 0), np.float32)
_AUDIO_SHIFTS = 8, 16  # ms between frames, at which the rings hold all the frames and windows of a step


def has_steps(settings: Settings) -> bool:
    """Say whether the kernels do what the settings ask: the network's own estimate, under its own mask."""
    return settings.is_networks_own and settings.options.threshold is None and settings.options.soft is not False


def has_audio_steps(settings: Settings) -> bool:
    """Say whether the kernels can also make the audio."""
    return has_steps(settings) and _AUDIO_SHIFTS[0] <= settings.config.frame_shift <= _AUDIO_SHIFTS[1]


class SteppedFrames(LiveFrames):
    """Runs the default method. A frame is final once `reach` more are; the contrast also reads provisional ones."""

    def __init__(self, settings: Settings, reach: int, blend: DryWet | float) -> None:
        super().__init__(settings.config, STRIDE, NEEDED, HELD + reach, harmonics=True)
        network, config = settings.network, settings.config
        assert isinstance(network, SubbandNetwork)
        self.analysis, self.network = analysis_tables(config), network_tables(network, config)
        self.finishing = finishing_tables(config, settings.options.contrast, blend)
        self.shared = config, self.analysis, self.network, self.finishing
        self.network_rings, self.rings = network_rings(network, config.num_mel_bins), finishing_rings(self.finishing)
        self.lag, self.predicted = HELD + reach, 0
        self.random = np.random.default_rng(0) if config.dither else None

    def _take(self, stop: int) -> tuple[Array, Array]:
        """Return the log-mels of the new frames, and the fine magnitudes if there is audio."""
        if not self.is_audio:
            return self.input.between(self.seen, stop), _NOTHING
        config, count, dither = self.config, stop - self.seen, _NOTHING
        if self.random:
            dither = np.float32(config.dither) * self.random.standard_normal((count, config.window_size), np.float32)
        start = self.begins + self.seen * config.window_shift
        origin = max(0, start - self.history)
        return analyse_step(self.analysis, self.input.between(origin, self.input.end), start - origin, count, dither)

    def _advance(self, stop: int, ended: bool) -> Frames:
        (log_mel, magnitudes), rings, done = self._take(stop), self.network_rings, self.done
        predict_step(self.network, rings, log_mel, magnitudes, self.seen, ended)
        self.predicted = predicted = stop if ended else stop - NEEDED
        self.done = stop if ended else max(0, predicted - self.lag)
        enhanced = finish_step(
            self.finishing, self.rings, rings.noisy, rings.predictions, log_mel, self.seen, done, predicted
        )
        return Frames(enhanced[: self.done - done])


class SteppedAudio(LiveAudio):
    """Runs the default method. The refiner reads ahead into the windows of the frames that are not yet final."""

    frames: SteppedFrames

    def __init__(self, resynthesis: Resynthesis) -> None:
        synthesiser = resynthesis.synthesiser
        blend = synthesiser.dry_wet or synthesiser.strength
        super().__init__(SteppedFrames(resynthesis.chain.settings, REACH, blend), resynthesis)
        self.tables, self.ring = synthesis_tables(self.stft, synthesiser.refiner), spectra_ring(self.stft)
        self.shared, self.transformed = (*self.shared, self.tables), 0

    def _stretch(self, start: int, end: int, ended: bool) -> Array:
        hop, frames, transformed = self.stft.hop, self.frames, self.transformed
        origin = max(0, start - 2 * self.stft.size)
        samples, last_hop = self.samples.between(origin, self.samples.end), -(-end // hop)
        if not self.synthesiser.strength:
            return samples[start - origin : end - origin].copy()
        self.transformed = windows = OVERLAP - 1 + (last_hop if ended else self._covered(frames.predicted) // hop)
        return synthesise_step(
            self.tables,
            self.ring,
            frames.rings.cells,
            frames.predicted,
            samples,
            origin,
            transformed,
            windows,
            start // hop,
            last_hop,
        )[: end - start]
