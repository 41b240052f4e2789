"""What every scorer takes and gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mdfront.arrays import Array
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.pipeline import Pipeline

_BLOCK = 128  # frames scored at a time


@dataclass(frozen=True)
class ScorerOptions:
    """The command line's flags of the same names."""

    alpha: float
    beta: float
    imputed_deltas: bool
    variance_scale: float
    bounded: bool = True  # false where the mask's missing cells have no bound


class Heard(NamedTuple):
    """One utterance. Matrices are (frames, bands), and empty where the scorer has no use for them."""

    log_mel: Array  # the best clean estimate
    observed: Array  # the clean value where reliable, and its bound where not
    mask: Array
    variance: Array
    stats: Array  # the speaker's, from `Pipeline.stats` of `log_mel`
    transform: Array | None = None  # the speaker's fMLLR


class Scorer:
    """A subclass gives `score`, and `inputs` if that takes more than the features."""

    def __init__(self, model: AcousticModel, pipeline: Pipeline, options: ScorerOptions) -> None:
        self.model, self.pipeline, self.options = model, pipeline, options
        self._adapted = b"", pipeline

    def pipeline_for(self, heard: Heard) -> Pipeline:
        """A speaker's utterances come together, so the last adapted one is kept."""
        if heard.transform is None:
            return self.pipeline
        if heard.transform.tobytes() != self._adapted[0]:
            self._adapted = heard.transform.tobytes(), self.pipeline.adapted(heard.transform)
        return self._adapted[1]

    def inputs(self, heard: Heard) -> tuple[Array, ...]:
        """Matrices with a row for each frame."""
        return (self.pipeline_for(heard).features(heard.log_mel, heard.stats),)

    def score(self, heard: Heard, *block: Array) -> Array:
        """The (frames, pdfs) log-likelihoods of some rows of `inputs`."""
        raise NotImplementedError

    def __call__(self, heard: Heard) -> Iterator[Array]:
        inputs = self.inputs(heard)
        for start in range(0, len(heard.log_mel), _BLOCK):
            yield self.score(heard, *(matrix[start : start + _BLOCK] for matrix in inputs))
