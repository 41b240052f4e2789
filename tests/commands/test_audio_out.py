from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import mdfront
from mdfront.io import spool
from mdfront.io.text import read_keyed
from tests.helpers import CLEAN, DEMO, read_audio, run_process, si_sdr


@pytest.mark.parametrize(
    ("rate", "subtype", "out"), [(8000, "PCM_16", "o.wav"), (44100, "PCM_24", "o.FLAC"), (48000, "FLOAT", "é o.wav")]
)
def test_a_stereo_recording_keeps_its_form(cli, audio, rate, subtype, out):
    mixture, speech = (resample_poly(x, rate, 16000) for x in (audio, read_audio(CLEAN)))
    soundfile.write("in.wav", np.column_stack([mixture, np.zeros_like(mixture)]), rate, subtype)
    cli("enhance", "in.wav", out)
    info, found = soundfile.info(out), read_audio(out)
    assert (info.samplerate, info.frames, info.channels, info.subtype) == (rate, len(mixture), 2, subtype)
    assert si_sdr(speech, found[:, 0]) > si_sdr(speech, mixture) + 2.2
    assert not found[:, 1].any()
    np.testing.assert_allclose(found, mdfront.enhance_audio(read_audio("in.wav"), rate)[0], atol=1e-4)


def test_nothing_clips(cli, audio):
    soundfile.write("loud.wav", 20 * audio, 16000, "FLOAT")
    assert "so as not to clip" in cli("enhance", "loud.wav", "out.flac").err
    assert si_sdr(mdfront.enhance_audio(audio, 16000)[0], read_audio("out.flac")) > 40


@pytest.mark.parametrize("length", [0, 1, 200])
def test_a_very_short_recording_keeps_its_length(cli, audio, length):
    soundfile.write("in.wav", audio[:length], 16000)
    cli("enhance", "in.wav", "out.wav")
    assert soundfile.info("out.wav").frames == length


def test_the_band_mask_raises_a_telephones_rate(cli):
    soundfile.write("in.wav", resample_poly(read_audio(CLEAN), 1, 2), 8000)
    cli("enhance", "--mask=band", "in.wav", "out.wav")
    assert soundfile.info("out.wav").samplerate == 16000
    assert (mdfront.log_mel(read_audio("out.wav")) - mdfront.log_mel(read_audio(CLEAN)))[:, 20].mean() > -2


def test_the_oracle_mask_takes_a_file(cli, audio):
    cli("enhance", "--speech", CLEAN, DEMO, "out.wav")
    assert si_sdr(read_audio(CLEAN), read_audio("out.wav")) > si_sdr(read_audio(CLEAN), audio) + 5


def test_a_data_directory_gets_a_recording_for_each_segment(cli, data_dir):
    (data_dir / "segments").write_text("ann/../x ann-1 0 0.5\nbob-y bob-1 0.25 1.25\n")
    (data_dir / "utt2spk").write_text("ann/../x ann\nbob-y bob\n")
    cli("enhance", "--output=audio", "--jobs=2", data_dir, "new")
    paths = read_keyed("new/wav.scp")
    assert {key: soundfile.info(path).duration for key, path in paths.items()} == {"ann/../x": 0.5, "bob-y": 1}
    assert {Path(path).parent for path in paths.values()} == {Path("new/wav").resolve()}
    assert not Path("new/segments").exists()
    cli("features", "new", "ark:feats.ark")


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_audio_goes_from_pipe_to_pipe(cli, name):
    cli("enhance", DEMO, "out.wav")
    done = run_process("enhance", "--output=audio", name, "-", input=DEMO.read_bytes())
    assert done.stdout == Path("out.wav").read_bytes()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["data", "out.wav"], "several utterances"),
        (["data/ann-1.wav", "out.mp3"], ".wav or .flac"),
        (["data/ann-1.wav", "data/ann-1.wav"], "never changed"),
        (["--mask-out=ark:m", "data/ann-1.wav", "out.wav"], "goes with features"),
        (["--speech=data/ann-1.wav", "data", "ark:out.ark"], "is one recording"),
        (["ark:in.ark", "out.wav"], "not WAV audio"),
    ],
)
def test_what_cannot_be_audio_is_refused(cli, data_dir, archive, words, complaint):
    assert complaint in cli("enhance", *words, status=255).err
    assert not list(Path().glob("*out*"))


def test_a_long_telephone_recording_keeps_its_duration(cli, monkeypatch):
    monkeypatch.setattr(spool, "LONG_SIGNAL", 1000)
    soundfile.write("in.wav", resample_poly(read_audio(CLEAN), 1, 2), 8000)
    cli("enhance", "--mask=band", "in.wav", "out.wav")
    assert soundfile.info("out.wav").duration == soundfile.info("in.wav").duration
