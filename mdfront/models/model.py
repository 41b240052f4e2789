"""A model: what is known of clean speech, with the mel configuration that it was learnt in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mdfront.errors import InputError, blaming
from mdfront.features.config import MAX_RATE, MelConfig
from mdfront.features.filterbank import band_centres, live_bands
from mdfront.network.architectures import ARCHITECTURES, check_network
from mdfront.network.base import Network
from mdfront.priors.classifier import Classifier, own_bands
from mdfront.priors.exemplars import Exemplars
from mdfront.priors.level import speech_level
from mdfront.priors.mixture import Mixture
from mdfront.priors.parts import CHECKS, NETWORKS, REFINER, Part, classifier_of, exemplars_of, mixture_of, process_of
from mdfront.priors.process import Process
from mdfront.waveform.refiner.layers import Refiner, check_refiner

GENERAL_BANDS = MelConfig(num_mel_bins=64)  # what the built-in priors are kept in
TRAIN_ADVICE = "Train a model on clean speech with `mdfront train --config CONF DATA MODEL`, and give it with --model"

# What a general model serves.
_BANDS, _LOW_FREQ, _TOP_FREQ = (15, 128), (0, 400), (3000, MAX_RATE // 2)
_FRAME_LENGTH, _FRAME_SHIFT = (15, 128), (5, 32)
_FEWEST_HEARD = 10  # bands under 8 kHz; those above get the gain of the last of them
GENERAL_RANGE = "{} to {} bands that reach {} Hz or more, at any gain".format(*_BANDS, _TOP_FREQ[0])
_HARMLESS = {"scale", "dither", "snip_edges", "high_freq"}  # high_freq is compared as top_freq


@lru_cache(maxsize=64)
def why_not_general(config: MelConfig) -> str | None:
    """Say what puts a configuration beyond a general model, if anything does."""
    for name, value, (low, high) in (
        ("bands", config.num_mel_bins, _BANDS),
        ("Hz as the lowest frequency", config.low_freq, _LOW_FREQ),
        ("Hz as the highest frequency", config.top_freq, _TOP_FREQ),
        ("ms frames", config.frame_length, _FRAME_LENGTH),
        ("ms between frames", config.frame_shift, _FRAME_SHIFT),
    ):
        if not low <= value <= high:
            return f"{low} to {high} {name}, not {value:g}"
    if (band_centres(config) < GENERAL_BANDS.top_freq).sum() < _FEWEST_HEARD:
        return f"at least {_FEWEST_HEARD} bands under {GENERAL_BANDS.top_freq:g} Hz"
    return None if live_bands(config).mean() > 0.5 else "bands wider than the FFT's bins"


@dataclass(frozen=True, eq=False)
class Model:
    """Priors and networks, from `mdfront train` or `load_model`. Its fields are private but for `config`.

    `config` is None for a Kaldi GMM, which does not record one.
    """

    config: MelConfig | None
    parts: Mapping[str, Part] = field(repr=False)
    general: bool = False  # whether it serves configurations other than its own
    notes: Mapping[str, Any] = field(default_factory=dict)
    name: str = "the model"
    fallback: "Model | None" = None  # supplies the parts that this one lacks
    architectures: Mapping[str, str] = field(default_factory=dict)  # of the parts that are networks
    version: int | None = None  # of the format of the file that it came from

    def check(self, part: str) -> None:
        """Refuse arrays that would send a kernel astray. A part that this version does not know is left alone."""
        with blaming(self.name):
            if part in NETWORKS:
                check_network(self.architectures.get(part), self.parts[part], causal=part == NETWORKS[True])
            if part == REFINER:
                check_refiner(self.parts[part])
            bands = CHECKS[part](self.parts[part]) if part in CHECKS else None
            if bands and self.config and bands != self.config.num_mel_bins:
                raise InputError(f"its part '{part}' has {bands} bands, unlike its configuration. Train it again")

    def require_fit(self, config: MelConfig) -> None:
        if self.general:
            if reason := why_not_general(config):
                raise InputError(f"{self.name} serves {reason}. {TRAIN_ADVICE}")
        elif self.config is None:
            if (width := self.parts["diagonal"]["means"].shape[1]) != config.num_mel_bins:
                raise InputError(
                    f"{self.name} has {width} bands, but the features have {config.num_mel_bins}. {TRAIN_ADVICE}"
                )
        else:
            for name in [option.name for option in fields(config) if option.name not in _HARMLESS] + ["top_freq"]:
                if (own := getattr(self.config, name)) != (theirs := getattr(config, name)):
                    flag = "--" + name.replace("top", "high").replace("_", "-")
                    raise InputError(
                        f"{self.name} was trained with {flag}={own}, but the features have {theirs}. {TRAIN_ADVICE}"
                    )

    def owner(self, part: str, config: MelConfig) -> "Model":
        """Return this model if it has the part, or else the one that it falls back on."""
        if part in self.parts:
            self.require_fit(config)
            self.check(part)
            return self
        if self.fallback is None or why_not_general(config):
            noises = " --noises DIR" if part in ("classifier", *NETWORKS) else ""
            causal = " --causal" if part == NETWORKS[True] else ""
            raise InputError(
                f"{self.name} has no {part}. Train a model with `mdfront train{noises}{causal} DATA MODEL`"
            )
        return self.fallback.owner(part, config)

    def mixture(self, part: str, config: MelConfig) -> Mixture:
        """Return a prior of log powers in the bands of `config`, relative to the speech level."""
        owner = self.owner(part, config)
        mixture = mixture_of(owner.parts[part])
        if owner.config is None:  # Kaldi's is of absolute values.
            unit = 1 if config.use_power else 2
            means = unit * mixture.means
            typical = np.repeat(means, np.ceil(1000 * mixture.weights / mixture.weights.sum()).astype(int), axis=0)
            level = speech_level(typical.astype(np.float32), config)
            return replace(mixture, means=means - level, covariances=unit**2 * mixture.covariances)
        return mixture.remapped(owner.config, config) if owner.general else mixture

    def process(self, config: MelConfig) -> Process:
        owner = self.owner("process", config)
        process = process_of(owner.parts["process"])
        return process.remapped(owner.config, config) if owner.general and owner.config else process

    def exemplars(self, config: MelConfig) -> Exemplars:
        owner = self.owner("exemplars", config)
        exemplars = exemplars_of(owner.parts["exemplars"])
        return exemplars.remapped(owner.config, config) if owner.general and owner.config else exemplars

    def classifier(self, config: MelConfig) -> tuple[Classifier, MelConfig]:
        """Return the mask classifier, with the bands that it works in."""
        owner = self.owner("classifier", config)
        return classifier_of(owner.parts["classifier"]), own_bands(owner.config or config)

    def network(
        self, config: MelConfig, causal: bool = False, dereverberate: bool = True, neural: bool = False
    ) -> Network:
        """Build the network that serves `config`. `neural` asks for its mean for waveforms and neural recognisers."""
        part = NETWORKS[causal]
        owner = self.owner(part, config)
        return ARCHITECTURES[owner.architectures[part]](owner.parts[part], causal, dereverberate, neural)

    def refiner(self) -> Refiner | None:
        """Build the refiner, if there is one. It serves any configuration, since it works on the audio's spectrum."""
        if REFINER in self.parts:
            self.check(REFINER)
            return Refiner(self.parts[REFINER])
        return self.fallback.refiner() if self.fallback else None
