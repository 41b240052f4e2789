"""The topology of every phone, as a table of Kaldi's transition ids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError


class Transitions(NamedTuple):
    """Each array is indexed by transition id. Ids count from 1, and those of one HMM state lie together."""

    phones: Array
    states: Array  # within the phone, from 0
    targets: Array
    leaves: Array  # 1 where the target is the phone's exit
    pdfs: Array
    log_probs: Array

    @classmethod
    def of(cls, rows: Sequence[tuple[int, int, int, bool, int]], log_probs: Array) -> "Transitions":
        """Build the transitions. `rows` begin with id 1, and `log_probs`, as Kaldi's do, with the unused 0."""
        if len(log_probs) != len(rows) + 1 or not rows:
            raise InputError("the transitions do not fit the topology. Write the model again")
        if np.isnan(log_probs).any():
            raise InputError("the transitions' probabilities are damaged. Write the model again")
        phones, states, targets, leaves, pdfs = np.array([(0, 0, 0, 0, 0), *rows], np.int32).T.copy()
        return cls(phones, states, targets, leaves, pdfs, log_probs.astype(np.float64))

    def allows(self, labels: Array) -> bool:
        """Say whether each step of an alignment starts where the last ended. Self-loops may come early or late."""
        steps = labels[self.states[labels] != self.targets[labels]]
        before, after = steps[:-1], steps[1:]
        within = (self.phones[before] == self.phones[after]) & (self.targets[before] == self.states[after])
        return bool(np.where(self.leaves[before], self.states[after] == 0, within).all())

    def phone_starts(self, labels: Array) -> Array:
        """Return the first frame of each phone of an alignment. Kaldi's graphs put a state's loops after its exit."""
        exits = np.flatnonzero(self.leaves[labels])
        same = (self.phones[labels[1:]] == self.phones[labels[:-1]]) & (
            self.states[labels[1:]] == self.states[labels[:-1]]
        )
        changes = 1 + np.flatnonzero(~(same & (self.states[labels[1:]] == self.targets[labels[1:]])))
        following = np.searchsorted(changes, exits, side="right")
        return np.append(0, changes[following[following < len(changes)]])[: len(labels)]
