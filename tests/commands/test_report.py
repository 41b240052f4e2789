import base64
import io
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import mdfront
from mdfront.commands import report
from tests.helpers import DEMO, read_audio, write_table

KEY, WORDS = '<img/src="x"onerror=document.title=1>', "</td><script>document.title=2</script> &amp; naïve"


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium).new_page()


def test_the_page_shows_and_plays_the_worst(cli, data_dir, page):
    for name in ("wav.scp", "utt2spk"):
        (data_dir / name).write_text((data_dir / name).read_text().replace("ann-2 ", f"{KEY} "))
    (data_dir / "text").write_text(f"ann-1 a b\n{KEY} {WORDS}\nbob-1 a b\n")
    Path("before").write_text(f"ann-1\n{KEY}\nbob-1\n")
    Path("after").write_text(f"ann-1 a b\n{KEY} c\nbob-1 a\n")
    cli("report", "--worst=2", "--before=before", "--after=after", data_dir, "report.html")
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", complaints.append)
    page.goto(url := Path("report.html").resolve().as_uri())
    assert page.title() == "mdfront report"
    assert page.locator("h3").all_text_contents() == [KEY, "bob-1"]
    assert {WORDS, "100.0% (7 of 7)", "57.1% (4 of 7)"} <= set(page.locator("td").all_text_contents())
    assert page.locator("img").evaluate_all("all => all.map(image => image.naturalWidth > 500)") == [True, True]
    page.locator("h1").click()  # Browsers play only after a gesture.
    play = "all => Promise.all(all.map(sound => sound.play().then(() => sound.duration)))"
    assert page.locator("audio").evaluate_all(play) == [1.5] * 4
    assert [request for request in requests if not request.startswith("data:")] == [url]
    assert not complaints


def test_features_alone_are_ranked_by_their_error(cli, archive):
    write_table("ark:clean.ark", {key: matrix - 20 * (key == "b") for key, matrix in archive.items()})
    cli("report", "--clean=ark:clean.ark", "--jobs=2", "ark:in.ark", "report.html")
    html = Path("report.html").read_text()
    assert re.findall("<h3>(.*)</h3>", html)[0] == "b"
    assert "no players" in html
    assert "<audio" not in html


def test_hypotheses_must_cover_the_input(cli, data_dir):
    Path("after").write_text("ann-1 a\n")
    assert "after lacks utterance ann-2" in cli("report", "--after=after", data_dir, "report.html", status=255).err
    assert not Path("report.html").exists()


@pytest.mark.parametrize(("rate", "flags"), [(16000, []), (44100, ["--recogniser=clean-trained"])])
def test_the_second_player_is_what_enhance_writes(cli, audio, rate, flags):
    soundfile.write("in.wav", resample_poly(audio, rate, 16000), rate)
    cli("report", *flags, "in.wav", "report.html")
    cli("enhance", *flags, "in.wav", "out.wav")
    _, after = re.findall(r"data:audio/\w+;base64,([\w+/=]+)", Path("report.html").read_text())
    np.testing.assert_allclose(read_audio(io.BytesIO(base64.b64decode(after))), read_audio("out.wav"), atol=1e-4)


def test_the_uncertainty_that_is_drawn_is_the_enhancers(cli, audio, noisy, monkeypatch):
    drawn, plot = [], report.plot_utterance
    monkeypatch.setattr(report, "plot_utterance", lambda *args, **more: drawn.append(args[1]) or plot(*args, **more))
    cli("report", "--dither=0", DEMO, "report.html")
    np.testing.assert_allclose(drawn[0].variance, mdfront.Enhancer(variance=True)(noisy, audio=audio).variance)
