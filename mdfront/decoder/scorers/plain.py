"""The ordinary score."""

from mdfront.arrays import Array
from mdfront.decoder.scorers.scorer import Heard, Scorer


class PlainScorer(Scorer):
    """Takes the features at face value, as Kaldi does."""

    def score(self, heard: Heard, *block: Array) -> Array:
        return self.model.likelihoods(*block)
