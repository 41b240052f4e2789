"""What every scorer takes and gives."""

from collections.abc import Iterator
from typing import NamedTuple

from mdfront.arrays import Array
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import Pipeline

_BLOCK = 128  # frames scored at a time


class Observations(NamedTuple):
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

    def pipeline_for(self, observations: Observations) -> Pipeline:
        """Return the adapted pipeline. A speaker's utterances come together, so the last is kept."""
        if observations.transform is None:
            return self.pipeline
        if observations.transform.tobytes() != self._adapted[0]:
            self._adapted = observations.transform.tobytes(), self.pipeline.adapted(observations.transform)
        return self._adapted[1]

    def inputs(self, observations: Observations) -> tuple[Array, ...]:
        """Matrices with a row for each frame."""
        return (self.pipeline_for(observations).features(observations.log_mel, observations.stats),)

    def score(self, observations: Observations, *block: Array) -> Array:
        """Return the (frames, pdfs) log-likelihoods of some rows of `inputs`."""
        raise NotImplementedError

    def __call__(self, observations: Observations) -> Iterator[Array]:
        inputs = self.inputs(observations)
        for start in range(0, len(observations.log_mel), _BLOCK):
            yield self.score(observations, *(matrix[start : start + _BLOCK] for matrix in inputs))
