import warnings
from pathlib import Path

import numpy as np
import pytest

import mdfront
from mdfront.commands.score import read_curve
from mdfront.io.pictures import encode_picture
from mdfront.pictures import fonts, plots
from tests.conftest import lacking
from tests.helpers import CLEAN, DEMO, SAVED_AS


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes if axes.images}


def test_the_panels_share_their_axes_and_scale(noisy):
    result = mdfront.Enhancer(variance=True)(noisy)
    found = panels(mdfront.plot_utterance(noisy, result, clean=noisy - 1))
    assert list(found) == ["noisy", "mask", "enhanced", "uncertainty", "clean"]
    images = {name: axes.images[0] for name, axes in found.items()}
    assert images["noisy"].get_clim() == images["enhanced"].get_clim() == images["clean"].get_clim()
    np.testing.assert_allclose(images["noisy"].get_array() - images["clean"].get_array(), 4.343, atol=1e-3)
    assert np.array_equal(images["mask"].get_array(), result.mask.T)
    assert found["clean"].get_xlim() == pytest.approx((0, 5.3), abs=0.02)


def test_a_tone_lies_at_its_tick():
    tone = mdfront.log_mel(np.sin(2 * np.pi * 2000 * np.arange(8000) / 16000), config := mdfront.MelConfig.lhotse())
    axes = panels(mdfront.plot_utterance(tone, mdfront.Enhanced(tone, tone, tone), config))["noisy"]
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert ticks["2000"] == pytest.approx(tone[20].argmax(), abs=0.6)


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_each_format_is_written(cli, kind, start):
    cli("plot", "--clean", CLEAN, DEMO, f"out.{kind}")
    assert Path(f"out.{kind}").read_bytes().startswith(start)


def test_methods_stand_side_by_side_under_any_key(cli):
    key = r"$\nonsense{$_音"
    Path("wav.scp").write_text(f"first {CLEAN}\n{key} {DEMO}\n")
    Path("clean.scp").write_text(f"first {CLEAN}\n{key} {CLEAN}\n")
    methods = "--compare=snr+cluster", "--compare=oracle", "--speech=scp:clean.scp"
    cli("plot", "--utterance", key, *methods, "scp:wav.scp", "out.svg")
    for text in (key, "enhanced: snr mask, cluster imputer", "mask: oracle mask", "clean"):
        assert text in Path("out.svg").read_text()


@pytest.mark.parametrize("saved", SAVED_AS)
def test_word_errors_are_drawn_from_a_score(cli, saved):
    for name, text in {"ref": "a x y\nb x y\n", "hyp": "a x\nb x y\n", "cond": "a car -5dB\nb car 10dB\n"}.items():
        Path(name).write_text(text)
    Path("_one.txt").write_bytes(SAVED_AS[saved](cli("score", "--conditions=cond", "ref", "hyp").out))
    assert read_curve("_one.txt") == {-5: 50, 10: 0}
    cli("plot", "--word-errors", "_one.txt", "out.svg")
    assert "_one" in Path("out.svg").read_text()


def test_a_curve_is_in_the_order_of_its_snrs():
    (line,) = mdfront.plot_word_errors({"noisy": {10: 20.0, 0: 60.0}}).axes[0].lines
    assert line.get_xydata().tolist() == [[0, 60], [10, 20]]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([DEMO, "out.jpg"], ".png, .svg or .pdf"),
        (["--utterance=nobody", DEMO, "out.png"], "lacks utterance nobody"),
        (["--compare=magic", DEMO, "out.png"], "Choose one of"),
        (["--word-errors", __file__, "out.png"], "not a table of word errors"),
    ],
)
def test_misuse_is_explained(cli, words, complaint):
    assert complaint in cli("plot", *words, status=255).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["plot", "report"])
def test_the_extra_is_named(cli, monkeypatch, command):
    monkeypatch.setattr(plots, "find_spec", lambda name: None)
    assert "'.[plot]'" in cli(command, DEMO, "out.png", status=255).err


def test_chinese_is_drawn_by_a_font_that_has_it_or_else_as_its_code(monkeypatch):
    text, families = fonts.drawable("utt 语音")
    if len(families) == 1:
        lacking("needs a font for Chinese")
    assert text == "utt 语音"
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        encode_picture(mdfront.plot_word_errors({text: {0: 1}}), "png")
    monkeypatch.setattr(fonts, "_installed", list)
    assert fonts.drawable("utt 语")[0] == "utt \\u8bed"
