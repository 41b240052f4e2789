"""A user's own functions as the mask and the imputer."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import mdfront
from mdfront import Enhancer, InputError, MelConfig
from tests.helpers import DEMO, read_audio, read_table

MODULE = """
def mask(noisy):
    return noisy > noisy.mean(axis=0) + {}

def imputer(noisy, mask):
    return noisy - 2 * (1 - mask), 1 - mask
"""


def above_median(noisy):
    return noisy > np.median(noisy, axis=0)


def lowered(noisy, mask):
    noisy -= 2 * (1 - mask)
    return noisy, 1 - mask


@pytest.mark.parametrize("config", [MelConfig(), MelConfig(use_power=False)])
def test_the_result_is_what_the_functions_return(audio, config):
    noisy = mdfront.log_mel(np.pad(audio, (0, 30000)), config)  # The classic methods would cut it in two.
    found, mask = Enhancer(config, mask=above_median, imputer=lowered, variance=True)(noisy), above_median(noisy)
    np.testing.assert_array_equal([found.mask, found.variance], [mask, ~mask])
    np.testing.assert_allclose(found.log_mel, noisy - 2 * ~mask, atol=1e-5)


@pytest.mark.parametrize("imputer", ["learned", "cluster"])
def test_a_mask_goes_with_any_imputer(noisy, imputer):
    wanted = Enhancer(imputer=imputer)(noisy, mask=above_median(noisy)).log_mel
    np.testing.assert_array_equal(Enhancer(mask=above_median, imputer=imputer)(noisy).log_mel, wanted)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"mask": lambda x: x.T > 0}, "the mask .*lambda.* 23 x 528, but the log-mels are 528 x 23. Return"),
        ({"mask": lambda x: x[0] > 0}, r"shape \(23,\). Return"),
        ({"mask": lambda x: 0 * x + 2}, "from 2 to 2. Give values from 0 to 1"),
        ({"mask": lambda x: None}, "not numbers"),
        ({"imputer": lambda x, mask: x * np.nan}, "the imputer .* nan at frame 0, column 0. Return"),
        ({"imputer": lambda x, mask: (x, mask - 2)}, "none below 0"),
        ({"imputer": lambda x, mask: x, "variance": True}, r"Return \(estimate, variance\)"),
        ({"mask": "no.such:thing"}, "cannot import no.such:thing"),
        ({"mask": "numpy:pi"}, "cannot be called"),
    ],
)
def test_a_wrong_result_is_named(noisy, choices, message):
    with pytest.raises(InputError, match=message):
        Enhancer(**{"mask": "snr"} | choices)(noisy)


def test_a_stream_refuses_them():
    with pytest.raises(InputError, match="needs whole utterances"):
        mdfront.Stream(mask=above_median)


@pytest.fixture
def write_module(cli, monkeypatch):
    def write(margin):
        Path("mine.py").write_text(MODULE.format(margin))
        sys.modules.pop("mine", None)

    monkeypatch.setattr(sys, "path", list(sys.path))
    write(0)
    yield write
    sys.modules.pop("mine", None)


def test_jobs_and_steps_find_a_module_in_the_current_folder(cli, archive, data_dir, write_module):
    flags = "--mask=mine:mask", "--imputer=mine:imputer"
    cli("enhance", *flags, "--jobs=2", "scp:in.scp", "ark:out")
    for key, found in read_table("ark:out").items():
        np.testing.assert_allclose(found, archive[key] - 2 * (archive[key] <= archive[key].mean(axis=0)), atol=1e-5)
    results = []
    for margin in (0, -100):
        write_module(margin)
        cli("enhance-step", *flags, "--nj=1", data_dir, "stepped")
        results.append(read_table("scp:stepped/feats.scp")["ann-1"].mean())
    assert results[1] - results[0] == pytest.approx(1, abs=0.3)


def test_a_folder_is_done_again_once_the_function_has_changed(cli, write_module):
    os.mkdir("in")
    os.symlink(DEMO, "in/a.wav")
    powers = []
    for margin in (-100, 100.0):
        write_module(margin)
        cli("enhance", "--mask=mine:mask", "--imputer=mine:imputer", "in", "out")
        powers.append(read_audio("out/a.wav").var())
    assert powers[1] < powers[0] / 4
