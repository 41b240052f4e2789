"""A mask and an imputer, put together and run over log-mels that fit in memory."""

from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.features.filterbank import live_bands, to_log_power
from mdfront.features.scenes import find_scenes
from mdfront.kernels.smoothing import smooth
from mdfront.methods.masks.threshold import subtract_noise
from mdfront.methods.observation import Enhanced, Evidence, Mask, Observation
from mdfront.methods.settings import Settings
from mdfront.methods.table import is_custom
from mdfront.waveform.dry_wet import SAFE_FILL, DryWet, mixed


def _joined(results: list[Enhanced]) -> Enhanced:
    if len(results) == 1:
        return results[0]
    names = [name for name, matrix in vars(results[0]).items() if matrix is not None]
    return Enhanced(**{name: np.concatenate([getattr(result, name) for result in results]) for name in names})


class Chain:
    """The mask estimator and the imputer that `settings` name."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.config = settings, settings.config
        self._estimate_mask, self._impute = (method.load()(settings) for method in settings.methods)

    def _in_own_units(self, noisy: Array, mean: Array, evidence: Evidence, variance: Array | None) -> Enhanced:
        """Undo `to_log_power`."""
        observed = evidence.values
        if not self.config.use_power:
            mean, observed, variance = mean / 2, observed / 2, None if variance is None else variance / 4
        if not (live := live_bands(self.config)).all():
            mean, observed = np.where(live, mean, noisy), np.where(live, observed, noisy)
            variance = None if variance is None else variance * live
        return Enhanced(mean, evidence.reliability, observed, variance)

    def _with_dry(self, observation: Observation, mean: Array, variance: Array | None) -> Array:
        """Mix the input back into the estimate, by the safe blend or by the given strength."""
        settings, strength, noisy = self.settings, self.settings.options.strength, observation.noisy
        if settings.blends_features and settings.is_networks_own:
            assert variance is not None
            dry_wet, running = DryWet(self.config, causal=settings.options.causal), observation.past.frame_shares
            return mixed(noisy, mean, dry_wet.shares(noisy, mean, variance, running(noisy, mean) if running else None))
        if settings.blends_features and settings.denoises_first:  # The pass band has had its blend.
            return np.minimum(mean, mixed(noisy, mean, SAFE_FILL))
        return mean if strength in (None, 1) else mixed(noisy, mean, strength)

    def apply(self, noisy: Array, observation: Observation, mask: Array | None = None) -> Enhanced:
        """Estimate a mask unless one is given, and impute. `observation` holds the log powers of `noisy`."""
        found = self._estimate_mask(observation) if mask is None else Mask(mask)
        options, values = self.settings.options, observation.noisy
        if options.subtract and found.cleaned is not None:
            values = found.cleaned
        elif options.subtract and found.noise is not None:
            values = subtract_noise(values, found.noise, found.reliability)
        evidence = Evidence(values, found.reliability, observation, found.learned, found.particles)
        estimate = self._impute(evidence)
        mean = estimate.mean
        passes = found.smoothing if options.smoothing is None else options.smoothing
        if passes and not estimate.smooth:
            mean = values + smooth(mean - values, passes) * (found.reliability < 1)
        mean = self._with_dry(observation, mean, estimate.variance)
        return self._in_own_units(noisy, mean, evidence, estimate.variance if self.settings.variance else None)

    def _scenes(self, noisy: Array, has_mask: bool) -> list[range]:
        """Cut an utterance into scenes, but not for the network, the published noise estimate or a user's function."""
        settings, options = self.settings, self.settings.options
        is_network = settings.imputer == "learned" and (settings.mask == "learned" or has_mask)
        is_whole = options.noise_estimate == "first-frames" or is_custom(settings.mask) or is_custom(settings.imputer)
        if is_network or is_whole or not options.scenes:
            return [range(len(noisy))]
        return find_scenes(to_log_power(noisy, self.config), self.config.frame_shift)

    def __call__(self, noisy: Array, audio: Array | None, seed: int, sides: dict[str, Array]) -> Enhanced:
        """Enhance checked (frames, bands) log-mels, scene by scene. `sides` are matrices of the same shape."""
        results, shift = [], self.config.window_shift
        for scene in self._scenes(noisy, "mask" in sides):
            rows = slice(scene.start, scene.stop)
            end = None if scene.stop == len(noisy) else scene.stop * shift + self.config.window_size
            samples = None if audio is None else audio[scene.start * shift : end]
            parts: dict[str, Any] = {
                name: to_log_power(side[rows], self.config) for name, side in sides.items() if name != "mask"
            }
            observation = Observation(to_log_power(noisy[rows], self.config), samples, seed=seed, **parts)
            results.append(self.apply(noisy[rows], observation, sides["mask"][rows] if "mask" in sides else None))
        return _joined(results)
