"""The table of methods. It imports none of them, so that --help stays quick."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mdfront.errors import InputError

Choice = str | Callable[..., Any]  # a method's name, a user's function, or "package.module:name" of one


@dataclass(frozen=True)
class Method:
    path: str  # module:class, below mdfront
    summary: str
    uses_audio: bool = False  # whether to read the audio for it, where there is some
    partner: str | None = None  # the mask that an imputer goes with by default
    unbounded: bool = False  # a mask whose missing cells have no bound, or an imputer that can fill such cells
    streams: bool = False  # whether it can work as the frames arrive
    masked: bool = False  # a scorer that reads the observation and its mask, not the imputed values

    def load(self) -> Any:
        module, name = self.path.split(":")
        return getattr(importlib.import_module(f"mdfront.{module}"), name)


MASKS = {
    "learned": Method(
        "methods.masks.learned:LearnedMask",
        "the network's probability that speech dominates",
        uses_audio=True,
        streams=True,
    ),
    "denoised": Method(
        "methods.masks.denoised:DenoisedMask", "trusts what another denoiser kept; needs --denoised", uses_audio=True
    ),
    "snr": Method("methods.masks.snr:SnrMask", "the local SNR against a noise estimate", streams=True),
    "negative-energy": Method(
        "methods.masks.snr:NegativeEnergyMask", "reliable wherever the noise estimate is exceeded", streams=True
    ),
    "bayes": Method(
        "methods.masks.bayes:BayesMask", "a Bayesian classifier of each cell and its neighbours (Raj 2000)"
    ),
    "harmonicity": Method(
        "methods.masks.harmonicity:HarmonicityMask", "where the waveform is periodic; needs audio", uses_audio=True
    ),
    "particle": Method(
        "methods.masks.particle:ParticleMask", "from a particle filter; with soft-mean, PFR (Faubel 2008)"
    ),
    "band": Method(
        "methods.masks.band:BandMask",
        "a pass band; denoises telephone speech and restores it to wide band",
        uses_audio=True,
        unbounded=True,
        streams=True,
    ),
    "oracle": Method("methods.masks.oracle:OracleMask", "from the true --speech, and --noise if given"),
}
IMPUTERS = {
    "learned": Method(
        "methods.imputers.learned:LearnedImputer", "the network's mean below the bound", uses_audio=True, streams=True
    ),
    "soft-mean": Method(
        "methods.imputers.soft_mean:SoftMeanImputer",
        "truncated means of a diagonal mixture (Faubel 2008)",
        unbounded=True,
        streams=True,
    ),
    "cluster": Method(
        "methods.imputers.cluster:ClusterImputer",
        "bounded MAP in full-covariance clusters (Raj 2000)",
        unbounded=True,
        streams=True,
    ),
    "correlation": Method(
        "methods.imputers.correlation:CorrelationImputer",
        "from correlated cells in nearby frames (Raj 2000)",
        unbounded=True,
    ),
    "sparse": Method(
        "methods.imputers.sparse:SparseImputer", "a sparse mix of clean exemplars (Gemmeke 2009)", unbounded=True
    ),
    "particle": Method(
        "methods.imputers.particle:ParticleImputer",
        "a particle filter of the noise, PFE (Faubel 2008)",
        partner="particle",
    ),
    "subtraction": Method(
        "methods.imputers.subtraction:SubtractionImputer",
        "spectral subtraction, the baseline",
        partner="negative-energy",
        streams=True,
    ),
}
SCORERS = {
    "plain": Method("decoder.scorers.plain:PlainScorer", "as Kaldi scores"),
    "uncertainty": Method(
        "decoder.scorers.uncertainty:UncertaintyScorer", "widens each Gaussian by the imputer's variance"
    ),
    "class-conditional": Method(
        "decoder.scorers.class_conditional:ClassConditionalScorer",
        "each Gaussian fills the frame; for MFCC models too (Cerisara 2003)",
        masked=True,
    ),
    "marginal": Method(
        "decoder.scorers.marginal:MarginalScorer", "the reliable cells only (Josifovski 1999)", masked=True
    ),
    "bounded-marginal": Method(
        "decoder.scorers.marginal:BoundedMarginalScorer", "and that the others lie below the observation", masked=True
    ),
    "state": Method("decoder.scorers.state:StateScorer", "each state fills the frame (Josifovski 1999)", masked=True),
    "bounded-state": Method("decoder.scorers.state:BoundedStateScorer", "and keeps below the observation", masked=True),
}
CORPORA = (
    "an4",
    "aurora2",
    "aurora4",
    "fsdd",
    "mc-wsj-av",
    "noisex92",
    "rm",
    "tidigits",
    "wsj",
)  # corpora.prepare_NAME


def streaming(table: dict[str, Method]) -> dict[str, Method]:
    """Keep the methods of a table that can work on live input."""
    return {name: method for name, method in table.items() if method.streams}


def is_custom(choice: Choice | None) -> bool:
    """Say whether a mask or an imputer is a user's own function."""
    return callable(choice) or ":" in (choice or "")


def look_up(table: dict[str, Method], choice: Choice, kind: str) -> Method:
    """Find a mask, an imputer or a scorer, or raise an `InputError` that lists those of its `kind`."""
    if is_custom(choice) and table is not SCORERS:
        return Method(f"methods.custom:Custom{kind.title()}", "a user's own", unbounded=table is IMPUTERS)
    if choice not in table:
        raise InputError(f"there is no {kind} called {choice!r}. Choose one of {', '.join(table)}")
    return table[str(choice)]
