"""Seeded damage to each kind of file. run.py searches further."""

import re

import numpy as np
import pytest

from tests.fuzz.targets import TARGETS, TEXT_MODEL, attempt

NUMBERS = [np.int32(n).tobytes() for n in (0, 1, -1, 2**31 - 1, -(2**31), 2**20)]
NUMBERS += [np.float32(x).tobytes() for x in (np.nan, np.inf, -3e38, 1e-40)]
WORDS = [b"0", b"-1", b"nan", b"inf", b"1e38", b"1e300", b"1e-300", b"999999999", b"9" * 5000, b""]


def damaged(data, rng):
    place, kind = rng.integers(min(len(data), rng.choice([200, 1 << 20]))), rng.integers(5)
    if kind == 0 and (numbers := list(re.finditer(rb"[0-9][0-9.]*", data))):
        start, end = numbers[rng.integers(len(numbers))].span()
        return data[:start] + WORDS[rng.integers(len(WORDS))] + data[end:]
    if kind == 1:
        return data[:place]
    if kind == 2:
        return data[:place] + data[place + rng.integers(1, 9) :]
    new = rng.bytes(1) if kind == 3 else NUMBERS[rng.integers(len(NUMBERS))]
    return data[:place] + new + data[place + len(new) :]


@pytest.mark.parametrize("name", TARGETS)
def test_damage_is_read_or_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seeds, rng = TARGETS[name][0](), np.random.default_rng(0)
    assert all(attempt(name, seed) for seed in seeds)
    for n in range(200):
        attempt(name, damaged(seeds[n % len(seeds)], rng))


def test_a_transition_without_a_probability_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not attempt("final.mdl", TEXT_MODEL.replace(b"-1.4", b"nan"))
