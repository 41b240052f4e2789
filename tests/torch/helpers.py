import itertools
from dataclasses import replace

import numpy as np
import pytest

import mdfront
from tests.network.helpers import SMALL, random_model, random_subband_weights

torch = pytest.importorskip("torch")


def padded(rows):
    return torch.nn.utils.rnn.pad_sequence([torch.tensor(row) for row in rows], True, np.nan), list(map(len, rows))


def nat_in(config):
    return {"whisper": 1 / 4 / np.log(10), "decibels": 10 / np.log(10)}.get(config.units, 1)


def untidy_rows(audio, rate=16000):
    """Plain; with digital silence; of a few frames, with an offset; of under a frame; and empty.

    The second has a mean of zero. Otherwise its silence would become a constant, whose log-mels are rounding errors.
    Its samples have 16 bits, so that their sum is exact in single precision too.
    """
    second = np.round(32768 * audio[rate // 2 :][:rate]) / np.float32(32768)
    muted = np.concatenate([second[: rate // 2], np.zeros(rate // 3, np.float32), -second[: rate // 2]])
    return [audio[: 2 * rate + 1], muted, second[: rate // 15] + np.float32(0.1), second[:30], second[:0]]


def error_in_db(found, wanted):
    return 10 * np.log10(np.square(found - wanted).sum() / np.square(wanted).sum() + 1e-20)


def streamed(step, rows, config, delay, state_size):
    """Feed rows of samples to a step in chunks of several sizes, and return each row's enhanced frames."""
    state, pieces, counts, done = np.zeros((len(rows), state_size), np.float32), [], 0, 0
    for frames in itertools.cycle((4, 4, 8, 4, 4, 24, 100)):
        size = frames * config.window_shift
        chunks, batch = [row[done : done + size] for row in rows], np.full((len(rows), size), np.nan, np.float32)
        for target, chunk in zip(batch, chunks, strict=True):
            target[: len(chunk)] = chunk
        enhanced, _, _, count, state = map(np.asarray, step(batch, np.array(list(map(len, chunks))), state))
        pieces.append(enhanced)
        counts, done = counts + count, done + size
        if done > max(map(len, rows)) + (delay + 1) * config.window_shift:
            return [row[delay : delay + count] for row, count in zip(np.hstack(pieces), counts, strict=True)]


def one_block_model():
    """Random weights, and the built-in refiner. One block is quicker to export than eight."""
    model, weights = random_model("subband"), random_subband_weights(replace(SMALL, blocks=1))
    return replace(model, parts=dict.fromkeys(model.parts, weights), fallback=mdfront.load_model())
