"""Features of any options, beside those of Kaldi's own programs."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from mdfront.features.config import WINDOWS
from tests.helpers import assert_tables_close, read_table

COMMON = {
    "frame-length": st.sampled_from([20, 25, 32.5]),
    "frame-shift": st.sampled_from([8, 9.9, 10, 12.5]),
    "sample-frequency": st.sampled_from([8000, 10000, 11025, 16000]),
    "num-mel-bins": st.sampled_from([15, 23, 30]),
    "low-freq": st.sampled_from([0, 20, 64]),
    "high-freq": st.sampled_from([0, -200, 3700]),
    "window-type": st.sampled_from(WINDOWS),
    "preemphasis-coefficient": st.sampled_from([0, 0.97]),
    "energy-floor": st.sampled_from([0, 1e7]),
    "vtln-warp": st.sampled_from([0.85, 1.1]),
    **dict.fromkeys(("snip-edges", "raw-energy", "use-energy", "htk-compat", "remove-dc-offset"), st.booleans()),
}
CEPSTRAL = {"num-ceps": st.sampled_from([5, 13]), "cepstral-lifter": st.sampled_from([0, 22])}
OWN = {
    "fbank": {"use-power": st.booleans()},
    "mfcc": CEPSTRAL,
    "plp": CEPSTRAL | {"lpc-order": st.sampled_from([12, 14]), "cepstral-scale": st.sampled_from([1, 10])},
}
OPTIONS = st.one_of(
    st.tuples(st.just(kind), st.fixed_dictionaries({}, optional=COMMON | own)) for kind, own in OWN.items()
)


def write_config(name, options):
    options = {"dither": 0, "allow-downsample": True, "vtln-high": 3400} | options
    Path(name).write_text("".join(f"--{flag}={str(value).lower()}\n" for flag, value in options.items()))


@pytest.fixture
def recordings(cli, audio):
    for key, start in (("ann-1", 0), ("bob-1", 16000)):
        soundfile.write(f"{key}.wav", audio[start : start + 24000], 16000)
    Path("wav.scp").write_text("ann-1 ann-1.wav\nbob-1 bob-1.wav\n")
    Path("utt2spk").write_text("ann-1 ann\nbob-1 bob\n")


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(OPTIONS)
@example(("fbank", {"sample-frequency": 10000, "frame-shift": 9.9}))
def test_any_options_give_kaldis_features_and_no_change_gives_them_back(kaldi, cli, recordings, case):
    kind, options = case
    write_config(f"{kind}.conf", options)
    kaldi(f"compute-{kind}-feats --config={kind}.conf scp:wav.scp ark:kaldi")
    wanted = read_table("ark:kaldi")
    cli("features", f"--config={kind}.conf", "scp:wav.scp", "ark:own")
    assert_tables_close(read_table("ark:own"), wanted, atol=0.01)
    cli("enhance", f"--config={kind}.conf", "--strength=0", "ark:kaldi", "ark:same")
    assert_tables_close(read_table("ark:same"), wanted, atol=0.01)


@pytest.mark.parametrize("table", ["spk2warp", "utt2warp"])
def test_a_directorys_warp_factors_are_kaldis(kaldi, cli, recordings, table):
    write_config("mfcc.conf", {})
    Path(table).write_text("ann 0.9\nbob 1.12\n" if table == "spk2warp" else "ann-1 1.2\nbob-1 0.8\n")
    speakers = "--utt2spk=ark:utt2spk" if table == "spk2warp" else ""
    kaldi(f"compute-mfcc-feats --config=mfcc.conf --vtln-map=ark:{table} {speakers} scp:wav.scp ark:kaldi")
    cli("features", "--config=mfcc.conf", ".", "ark:found")
    cli("features", "--config=mfcc.conf", f"--vtln-map=ark:{table}", "--utt2spk=ark:utt2spk", "scp:wav.scp", "ark:told")
    for name in ("found", "told"):
        assert_tables_close(read_table(f"ark:{name}"), read_table("ark:kaldi"), atol=0.01)


def test_pitch_is_that_of_kaldis_steps(kaldi, cli, recordings):
    write_config("mfcc.conf", {})
    Path("pitch.conf").write_text("--sample-frequency=16000\n")
    Path("post.conf").write_text("--delta-pitch-noise-stddev=0\n")
    pitch = "compute-kaldi-pitch-feats scp:wav.scp ark:- | process-kaldi-pitch-feats --config=post.conf ark:- ark:-"
    kaldi(f"compute-mfcc-feats --config=mfcc.conf scp:wav.scp ark:- | paste-feats ark:- 'ark:{pitch} |' ark:kaldi")
    options = "--config=mfcc.conf", "--pitch-config=pitch.conf", "--pitch-postprocess-config=post.conf"
    cli("features", *options, "scp:wav.scp", "ark:own")
    assert_tables_close(read_table("ark:own"), read_table("ark:kaldi"), atol=0.01)
    cli("enhance", *options, "scp:wav.scp", "ark:enhanced")
    np.testing.assert_allclose(read_table("ark:enhanced")["bob-1"][:, 13:], read_table("ark:kaldi")["bob-1"][:, 13:])


def test_short_segments_are_dropped_as_by_kaldi_and_with_a_warning(kaldi, cli, recordings):
    write_config("fbank.conf", {"min-duration": 0.3, "print-args": False})
    Path("segments").write_text("a ann-1 0 0.05\nb ann-1 0.1 0.3\nc ann-1 0.25 1.25\n")
    kaldi(
        "extract-segments scp:wav.scp segments ark:- |"
        "compute-fbank-feats --config=fbank.conf --write-utt2dur=ark,t:wanted ark:- ark:kaldi"
    )
    options = "--config=fbank.conf", "--segments=segments", "--write-utt2dur=ark,t:found"
    messages = cli("features", *options, "scp:wav.scp", "ark:own").err
    assert "utterance a" in messages and "utterance b" in messages
    assert_tables_close(read_table("ark:own"), read_table("ark:kaldi"), atol=0.01)
    assert Path("found").read_text().split() == Path("wanted").read_text().split()
