"""A run opens its input once, and builds one enhancer."""

import numpy as np
import pytest
import soundfile

import mdfront
from mdfront.io.audio import clips


@pytest.mark.parametrize(
    "words",
    [
        ["enhance", "--channel=0", "in.flac", "ark:out"],
        ["enhance", "in.flac", "out.wav"],
        ["enhance", "--high-freq=7000", "in.flac", "out.wav"],
        ["enhance", "--beamform", "in.flac", "ark:out"],
        ["enhance", "--beamform", "in.flac", "out.flac"],
        ["plot", "--beamform", "in.flac", "out.png"],
    ],
    ids=" ".join,
)
def test_one_opening_and_one_enhancer(cli, audio, monkeypatch, words):
    soundfile.write("in.flac", np.column_stack([audio, np.roll(audio, 3)])[:16000], 16000)
    opened, built = [], []
    open_file, build = clips.open_file, mdfront.Enhancer.__init__
    monkeypatch.setattr(clips, "open_file", lambda name: opened.append(name) or open_file(name))
    monkeypatch.setattr(mdfront.Enhancer, "__init__", lambda *args, **more: built.append(1) or build(*args, **more))
    cli(*words)
    assert (opened, built) == (["in.flac"], [1])
