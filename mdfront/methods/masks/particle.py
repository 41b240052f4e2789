"""The particle filter's noise model, and its soft mask (Faubel, Raja, McDonough and Klakow 2008)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.smoothing import smooth
from mdfront.methods.masks.noise import first_frames_noise, tracked_noise
from mdfront.methods.masks.particle_filter import phase_averaged, run_filter
from mdfront.methods.masks.threshold import ESTIMATED_SMOOTHING
from mdfront.methods.observation import RELIABLE, Mask, Observation, Particles
from mdfront.methods.settings import Settings
from mdfront.network.prediction import Prediction
from mdfront.priors.level import speech_level

_QUIET_SHARE = 0.6  # of the frames are taken to be noise alone
_PRIOR_FRAMES, _PRIOR_VARIANCE, _PRIOR_MEMORY = 5, 0.3, 0.5  # what few frames fall back on
_MAX_DEVIATION = 4.0  # nats; beyond it lies digital silence
_BLOCK_KICKS = 1 << 19  # random numbers drawn at a time


def fit_noise_model(deviations: Array, quiet: Array) -> tuple[Array, Array, Array]:
    """First-order autoregression of the `quiet` frames: each band's bias and memory, and the root of the covariance."""
    bias = deviations[quiet].mean(axis=0)
    centred = (deviations - bias).astype(np.float64) * quiet[:, None]
    scatter = centred.T @ centred + _PRIOR_FRAMES * _PRIOR_VARIANCE * np.eye(len(bias))
    covariance, pairs = scatter / (quiet.sum() + _PRIOR_FRAMES), (quiet[1:] & quiet[:-1]).sum()
    lagged = (centred[1:] * centred[:-1]).sum(axis=0) / np.diag(covariance)
    memory = np.clip((lagged + _PRIOR_FRAMES * _PRIOR_MEMORY) / (pairs + _PRIOR_FRAMES), 0, 0.95)
    return bias, as_float32(memory), as_float32(np.linalg.cholesky(covariance))


class ParticleFilter:
    """What the particle mask and the particle imputer share."""

    def __init__(self, settings: Settings) -> None:
        self.config, self.options = settings.config, settings.options
        prior = settings.model.mixture("diagonal", settings.config)
        means, variances = prior.means, prior.variances
        constants = np.log(prior.weights) - (np.log(variances) + means**2 / variances).sum(axis=1) / 2
        self.prior = as_float32(np.column_stack([means / variances, -0.5 / variances, constants]))

    def _noise_model(self, noisy: Array) -> tuple[Array, Array, Array]:
        if self.options.noise_estimate == "tracker":
            centres = tracked_noise(noisy, self.config.frame_shift)
            excess = (noisy - centres).mean(axis=1)
            excess[excess < -_MAX_DEVIATION] = np.inf
            quiet = excess <= np.sort(excess)[int(_QUIET_SHARE * np.isfinite(excess).sum())]
        else:
            centres = first_frames_noise(noisy, self.options.noise_frames)
            quiet = np.arange(len(noisy)) < self.options.noise_frames
        bias, memory, root = fit_noise_model(np.clip(noisy - centres, -_MAX_DEVIATION, _MAX_DEVIATION), quiet)
        return centres + bias, memory, root

    def __call__(self, observation: Observation, with_mask: bool) -> Particles:
        noisy, count = observation.noisy, self.options.particles
        rng = np.random.default_rng(observation.seed)
        level = np.float32(speech_level(noisy, self.config))
        relative, bands = noisy - level, noisy.shape[1]
        centres, memory, root = self._noise_model(relative)
        particles = root @ rng.standard_normal((bands, count), np.float32)
        push, block = np.sqrt(1 - memory**2)[:, None] * root, max(1, _BLOCK_KICKS // particles.size)
        result = np.empty((5, *noisy.shape), np.float32)
        for rows in (slice(start, start + block) for start in range(0, len(noisy), block)):
            frames = len(noisy[rows])
            kicks, offsets = push @ rng.standard_normal((frames, bands, count), np.float32), rng.random(frames)
            tables = phase_averaged(), self.prior
            result[:, rows] = run_filter(
                relative[rows],
                centres[rows],
                particles,
                memory,
                kicks,
                offsets,
                *tables,
                self.options.temper,
                with_mask,
            )
        passes = ESTIMATED_SMOOTHING if self.options.smoothing is None else self.options.smoothing
        mean = noisy + np.minimum(smooth(result[0] - relative, passes), 0)
        return Particles(Prediction(mean, result[1], smooth(result[2], 1).clip(0, 1)), result[3] + level, result[4])


class ParticleMask:
    """The weighted share of pairs of particles in which the clean estimate exceeds the noise."""

    def __init__(self, settings: Settings) -> None:
        self.options, self.filter = settings.options, ParticleFilter(settings)

    def __call__(self, observation: Observation) -> Mask:
        particles = self.filter(observation, with_mask=True)
        cleaned, _, reliability = particles.prediction
        if self.options.soft is False:
            reliability = (reliability >= RELIABLE).astype(np.float32)
        return Mask(reliability, smoothing=ESTIMATED_SMOOTHING, cleaned=cleaned, particles=particles)
