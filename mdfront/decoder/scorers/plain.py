"""The ordinary score."""

from mdfront.arrays import Array
from mdfront.decoder.scorers.scorer import Observations, Scorer


class PlainScorer(Scorer):
    """Takes the features at face value, as Kaldi does."""

    def score(self, observations: Observations, *block: Array) -> Array:
        return self.model.likelihoods(*block)
