"""From samples to enhanced samples: their log-mels are enhanced, and the change is carried back onto them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.enhancer.log_mels import run_chain
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.resampling import resample
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Enhanced
from mdfront.methods.settings import Settings
from mdfront.waveform.dry_wet import SAFE_FILL, DryWet
from mdfront.waveform.synthesis import Synthesiser


class Resynthesis:
    """Enhances samples in the bands of `config`. The methods make the whole change, and the synthesiser weakens it."""

    def __init__(self, settings: Settings, config: MelConfig, use_audio: bool) -> None:
        settings.model.require_fit(config)
        self.config, self.options, self.use_audio = config, settings.options, use_audio
        settings, self.denoising = replace(settings, config=config), None
        if settings.denoises_first:  # It is a pass of its own, so that it has the default's blend.
            self.denoising = Resynthesis(settings.for_denoising(), config, use_audio)
            settings = replace(settings, options=replace(self.options, subtract=False))
        whole_change = replace(settings, options=replace(settings.options, strength=1), neural_mean=True)
        self.chain = Chain(replace(whole_change, variance=settings.is_networks_own))

    @cached_property
    def synthesiser(self) -> Synthesiser:
        """Build the synthesiser. Only the network's own estimate is blended and refined."""
        settings, options = self.chain.settings, self.options
        refiner, dry_wet = None, None
        if settings.is_networks_own:
            refiner = replace(settings, options=options).refiner()
            if options.strength is None:
                dry_wet = DryWet(self.config, bold=options.recogniser == "clean-trained", refined=refiner is not None)
        usual = SAFE_FILL if self.denoising and options.safe_blend else 1.0
        strength = usual if options.strength is None else options.strength
        return Synthesiser(self.config, strength, options.bounded, dry_wet, refiner)

    def estimate(self, samples: Signal, rate: int, seed: int, sides: Mapping[str, Array]) -> tuple[Array, Enhanced]:
        """Return the log-mels of mono samples, and what the methods make of them."""
        analysed = resample(samples, rate, self.config.sample_frequency, like_kaldi=True)
        noisy = analyse(analysed, self.config).log_mel
        return noisy, run_chain(self.chain, noisy, analysed if self.use_audio else None, seed, sides)

    def __call__(
        self,
        samples: Signal,
        rate: int,
        new_rate: int,
        seed: int,
        sides: Mapping[str, Array],
        wanted: slice = slice(None),
    ) -> Iterator[Array]:
        """Enhance mono samples into consecutive blocks at `new_rate`. Those outside `wanted` may stay as they are."""
        if self.denoising and "mask" not in sides:
            samples = np.concatenate(list(self.denoising(samples, rate, rate, seed, {})))
        noisy, estimate = self.estimate(samples, rate, seed, sides)
        change = self.synthesiser.change(noisy, estimate.log_mel, estimate.variance)
        return change.applied(resample(samples, rate, new_rate), new_rate, wanted)
