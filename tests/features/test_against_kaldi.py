import kaldi_native_fbank as knf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mdfront
from mdfront.features.config import WINDOWS, FeatureConfig, MelConfig
from mdfront.features.extract import analyse
from mdfront.features.kinds import kind_of
from tests.helpers import assert_tables_close, read_table

KEYS = ("fcaw-an406", "marh-an431", "mjgm-cen4")
CONFIGS = [f"fbank_{name}" for name in ("80", "aurora4", "default", "energy", "energy_htk", "magnitude", "odd")]
CONFIGS += [f"mfcc_{name}" for name in ("default", "hires", "htk", "no_energy")]


@pytest.fixture
def computed(shared, cli, tmp_path):
    (tmp_path / "wav.scp").write_text("".join(f"{key} {shared}/data/an4/test/{key}.flac\n" for key in KEYS))

    def compute(config, *options):
        cli("features", f"--config={shared}/kaldi/conf/{config}.conf", *options, "scp:wav.scp", "ark:out.ark")
        return read_table("ark:out.ark")

    return compute


@pytest.mark.parametrize("name", CONFIGS)
def test_features_equal_kaldis(shared, computed, name):
    assert_tables_close(computed(name), read_table(f"ark:{shared}/kaldi/features/{name}.ark"), atol=0.01)


@pytest.mark.parametrize(
    ("name", "options"), [("cmvn", ["--cmvn=utterance", "--norm-vars"]), ("deltas", ["--deltas=2"])]
)
def test_transforms_equal_kaldis(shared, computed, name, options):
    assert_tables_close(
        computed("mfcc_no_energy", *options), read_table(f"ark:{shared}/kaldi/features/mfcc_{name}.ark"), 0.01
    )


@given(
    rate=st.sampled_from([8000, 16000, 20000, 22050]),
    window=st.sampled_from(WINDOWS),
    snip=st.booleans(),
    raw=st.booleans(),
    length=st.sampled_from([90, 399, 400, 561, 3000]),
)
def test_other_settings_equal_kaldis_code(rate, window, snip, raw, length):
    samples = np.random.default_rng(0).normal(0.01, 0.1, length).astype(np.float32)
    options = knf.FbankOptions()
    options.use_energy, options.raw_energy, options.mel_opts.num_bins = True, raw, 23
    frame = options.frame_opts
    frame.samp_freq, frame.window_type, frame.snip_edges, frame.dither = rate, window, snip, 0
    fbank = knf.OnlineFbank(options)
    fbank.accept_waveform(rate, (32768 * samples).tolist())
    fbank.input_finished()
    wanted = np.reshape([fbank.get_frame(t) for t in range(fbank.num_frames_ready)], (-1, 24))
    mel = MelConfig(sample_frequency=rate, window_type=window, snip_edges=snip)
    found = kind_of(FeatureConfig(mel=mel, use_energy=True)).compute(analyse(samples, mel, raw))
    np.testing.assert_allclose(found, wanted, atol=0.01)


@pytest.mark.parametrize("htk_compat", [False, True])
@pytest.mark.parametrize("layout", [{"use_energy": True}, {"use_log_fbank": False}, {"kind": "mfcc", "num_ceps": 23}])
def test_the_log_mels_come_back(audio, layout, htk_compat):
    config, analysis = FeatureConfig(htk_compat=htk_compat, **layout), analyse(audio, MelConfig())
    kind = kind_of(config)
    np.testing.assert_allclose(kind.log_mels(kind.compute(analysis)).log_mel, analysis.log_mel, atol=1e-3)


def test_energy_follows_a_change_of_gain(audio):
    kind, analysis = kind_of(FeatureConfig(kind="mfcc", use_energy=True)), analyse(audio, MelConfig())
    quieter = kind.changed(analysis, analysis.log_mel - 3)
    np.testing.assert_allclose(quieter.log_energy - analysis.log_energy, -3, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "config", "options"),
    [
        ("plp", "plp", []),
        ("fbank_warp0.9", "fbank", ["--vtln-warp=0.9"]),
        ("fbank_down", "fbank_down", []),
        ("fbank_up", "fbank_up", []),
    ],
)
def test_plps_warps_and_other_rates_equal_kaldis(shared, cli, name, config, options):
    cases = shared / "cases/kaldi"
    cli("features", f"--config={cases}/{config}.conf", *options, cases / "utt.wav", "ark:out")
    assert_tables_close(read_table("ark:out"), read_table(f"ark:{cases}/{name}.ark"), atol=0.01)


def test_lhotses_scale_is_lower_by_a_constant(audio):
    own, kaldi = (mdfront.log_mel(audio, MelConfig.lhotse(scale=scale)) for scale in ("lhotse", "kaldi"))
    np.testing.assert_allclose(own, np.maximum(kaldi - 2 * np.log(32768), -15.9424), atol=1e-3)


def test_dither_has_kaldis_strength_and_follows_the_seed():
    silence, config = np.zeros(160000, np.int16), MelConfig(dither=1.0)
    first, again, other = (mdfront.log_mel(silence, config, seed=seed) for seed in (1, 1, 2))
    white = mdfront.log_mel(np.random.default_rng(0).normal(0, 1 / 32768, len(silence)))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    np.testing.assert_allclose(first.mean(axis=0), white.mean(axis=0), atol=0.2)
