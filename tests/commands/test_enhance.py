import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import mdfront
from mdfront.features.cepstra import cepstral_matrix
from tests.helpers import DEMO, assert_tables_close, read_table, write_table

HIRES = "--dither=0\n--use-energy=false\n--num-mel-bins=40\n--num-ceps=40\n--high-freq=-400\n"


def test_an_archive_gives_what_the_api_does(cli, archive):
    log = cli("enhance", "scp:in.scp", "ark,scp:out.ark,out.scp").err.splitlines()
    assert_tables_close(read_table("scp:out.scp"), {key: mdfront.enhance(matrix) for key, matrix in archive.items()})
    assert log[0] == "mdfront enhance scp:in.scp ark,scp:out.ark,out.scp"
    assert re.fullmatch(
        r"LOG \(mdfront-enhance\[[\d.]+\]:\w+\(\):\w+\.py:\d+\) enhanced 3 utterances.*skipped 0", log[-1]
    )
    assert any("no --config" in line for line in log)


@pytest.mark.parametrize("rate", [8000, 16000, 20000, 44100])
def test_an_audio_file_at_any_usual_rate(cli, audio, rate):
    soundfile.write("my é,1.flac", resample_poly(audio, rate, 16000), rate)
    cli("enhance", "my é,1.flac", "ark,t:out")
    assert read_table("ark:out")["my_é,1"].shape == (528, 23)


def test_a_data_directory_becomes_a_valid_new_one(cli, data_dir):
    for stale in ("cmvn.scp", "vad.scp"):
        (data_dir / stale).write_text("ann x.ark:4\n")
    lines = (data_dir / "wav.scp").read_text().splitlines()
    (data_dir / "wav.scp").write_text("\r\n".join(reversed(lines)))
    before = {path: path.read_bytes() for path in data_dir.iterdir()}
    cli("enhance", "--compress", data_dir, "new/dir")
    new = Path("new/dir")
    assert {path: path.read_bytes() for path in data_dir.iterdir()} == before
    names = "conf enhanced_by feats.ark feats.scp frame_shift spk2utt text utt2dur utt2num_frames utt2spk wav.scp"
    assert sorted(path.name for path in new.iterdir()) == names.split()
    assert list(read_table(f"scp:{new}/feats.scp")) == ["ann-1", "ann-2", "bob-1"]
    assert (new / "spk2utt").read_text() == "ann ann-1 ann-2\nbob bob-1\n"
    assert (new / "utt2num_frames").read_text() == "ann-1 148\nann-2 148\nbob-1 148\n"
    assert mdfront.read_mel_config(new / "conf/fbank.conf") == mdfront.MelConfig(dither=1)
    assert "already exists" in cli("enhance", data_dir, new, status=255).err


def test_every_route_to_the_audio_gives_the_same(cli, data_dir):
    cli("features", data_dir, "feats")
    routes = [[data_dir], ["feats"], [f"scp:{data_dir}/wav.scp"], ["--audio=scp:feats/wav.scp", "ark:feats/feats.ark"]]
    for n, route in enumerate(routes):
        cli("enhance", *route, f"ark:{n}")
        assert Path(str(n)).read_bytes() == Path("0").read_bytes()
    cli("enhance", "--use-audio", "false", "feats", "ark:deaf")
    assert Path("deaf").read_bytes() != Path("0").read_bytes()


def test_segments_and_commands(cli, tmp_path, audio):
    soundfile.write("two.wav", np.column_stack([0 * audio, audio]), 16000)
    Path("wav.scp").write_text("rec echo ran >> count; cat two.wav |\n")
    Path("segments").write_text("u1 rec 0.5 1.5\nu2 rec 2 -1\n")
    Path("f.conf").write_text("--dither=0\n")
    cli("features", "--config=f.conf", "--segments=segments", "--channel=1", "scp:wav.scp", "ark:out")
    assert_tables_close(
        read_table("ark:out"), {"u1": mdfront.log_mel(audio[8000:24000]), "u2": mdfront.log_mel(audio[32000:])}
    )
    assert Path("count").read_text() == "ran\n"


def test_configs_stack_and_the_command_line_wins(cli, audio):
    Path("hires.conf").write_text(HIRES)
    Path("more.conf").write_text("--low-freq=100\n--snip-edges=true\n")
    cli(
        "features",
        "--snip-edges",
        "false",
        "--config=hires.conf",
        "--config=more.conf",
        "--type=fbank",
        DEMO,
        "ark:out",
    )
    config = mdfront.MelConfig(num_mel_bins=40, low_freq=100, high_freq=-400, snip_edges=False)
    assert np.array_equal(read_table("ark:out")["noisy"], mdfront.log_mel(audio, config))
    cli("enhance", "--high-freq", "-400", "--low_freq=100", "ark:out", "ark:enhanced")
    assert np.array_equal(read_table("ark:enhanced")["noisy"], mdfront.enhance(mdfront.log_mel(audio, config), config))


def test_normalising_by_speaker(cli, data_dir):
    cli("features", "--cmvn=speaker", "--norm-vars", data_dir, "ark:out")
    found = read_table("ark:out")
    ann = np.vstack([found["ann-1"], found["ann-2"]])
    np.testing.assert_allclose([ann.mean(axis=0), ann.std(axis=0) - 1], 0, atol=1e-4)
    assert np.abs(found["ann-1"].mean(axis=0)).max() > 0.01


def test_mfcc_output_is_the_cepstra_of_the_enhanced_log_mels(cli, archive):
    cli("enhance", "--output=mfcc", "ark:in.ark", "ark:out")
    wanted = {key: mdfront.enhance(matrix) @ cepstral_matrix(23) for key, matrix in archive.items()}
    assert_tables_close(read_table("ark:out"), wanted, atol=1e-3)


def test_mfcc_energy_needs_a_source(cli, data_dir):
    Path("mfcc.conf").write_text("")
    cli("features", data_dir, "ark:fbank")
    words = "enhance", "--config=mfcc.conf", "--output=mfcc"
    assert "--use-energy=false" in cli(*words, "ark:fbank", "ark:out", status=255).err
    cli(*words, f"--audio=scp:{data_dir}/wav.scp", "ark:fbank", "ark:out")
    cli("features", "--config=mfcc.conf", data_dir, "ark:plain")
    drop = read_table("ark:plain")["ann-1"][:, 0] - read_table("ark:out")["ann-1"][:, 0]
    assert drop.min() > -1e-4
    assert drop.mean() > 0.2


def test_hires_mfccs_come_back_as_mfccs(cli):
    Path("hires.conf").write_text(HIRES)
    cli("features", "--config=hires.conf", DEMO, "ark:in")
    cli("enhance", "--config=hires.conf", "ark:in", "ark:out")
    config = mdfront.read_mel_config("hires.conf")
    log_mel = mdfront.log_mel(soundfile.read(DEMO)[0], config)
    np.testing.assert_allclose(
        read_table("ark:out")["noisy"], mdfront.enhance(log_mel, config) @ cepstral_matrix(40, 40), atol=0.3
    )
    write_table("ark:fbank", {"a": log_mel})
    assert "--input-type" in cli("enhance", "--config=hires.conf", "ark:fbank", "ark:out", status=255).err
    assert "look like cepstra" in cli("enhance", "ark:in", "ark:out", status=255).err


def test_an_mfcc_config_stands_in_for_a_missing_config_but_must_fit_a_given_one(cli):
    Path("hires.conf").write_text(HIRES)
    cli("enhance", "--mfcc-config=hires.conf", DEMO, "ark:out")
    assert read_table("ark:out")["noisy"].shape == (528, 40)
    assert (
        "other frames or bands"
        in cli("enhance", "--mfcc-config=hires.conf", "--low-freq=99", DEMO, "ark:out", status=255).err
    )


def test_a_directory_of_13_mfccs_is_redone_from_its_audio(cli, data_dir):
    cli("features", "--type=mfcc", data_dir, "mfcc")
    cli("enhance", "mfcc", "new")
    assert read_table("scp:new/feats.scp")["bob-1"].shape == (148, 13)


@pytest.mark.parametrize(("htk", "column"), [("false", 0), ("true", 23)])
def test_an_energy_column_stays_out(cli, noisy, htk, column):
    Path("f.conf").write_text(f"--dither=0\n--use-energy=true\n--htk-compat={htk}\n")
    cli("features", "--config=f.conf", DEMO, "ark:in")
    cli("enhance", "--config=f.conf", "ark:in", "ark:out")
    found = read_table("ark:out")["noisy"]
    assert np.array_equal(found[:, column], read_table("ark:in")["noisy"][:, column])
    assert np.array_equal(np.delete(found, column, axis=1), mdfront.enhance(noisy))


def test_masks_and_variances_go_out_and_masks_come_back(cli, archive):
    method = "enhance", "--imputer=cluster", "--subtract=false", "--smoothing=0"
    cli(*method, "--mask=snr", "--mask-out=ark:masks", "--variance-out=ark:variances", "ark:in.ark", "ark:first")
    write_table("ark:shuffled", dict(reversed(read_table("ark:masks").items())))
    cli(*method, "--mask-in=ark:cat shuffled |", "ark:in.ark", "ark:second")
    assert Path("first").read_bytes() == Path("second").read_bytes()
    assert read_table("ark:variances")["b"].shape == archive["b"].shape


def test_a_kaldi_gmm_serves_both_imputers(cli, archive, shared):
    for imputer in ("cluster", "soft-mean"):
        cli(
            "enhance",
            f"--model={shared}/kaldi/fbank.dubm",
            "--mask=snr",
            f"--imputer={imputer}",
            "ark:in.ark",
            "ark:out",
        )
        assert 0.2 < (archive["a"] - read_table("ark:out")["a"]).mean() < 4
    assert "32 Gaussians over 23 bands" in cli("info", shared / "kaldi/fbank.dubm").out


def test_empty_and_one_frame_utterances_pass_through(cli, noisy):
    write_table("ark:in", {"empty": noisy[:0], "one": noisy[:1]})
    cli("enhance", "--output=mfcc", "--mask-out=ark:masks", "ark:in", "ark:out")
    assert [matrix.shape for matrix in read_table("ark:out").values()] == [(0, 0), (1, 13)]


def with_nan(matrix):
    return np.where(np.arange(len(matrix))[:, None] == 7, np.nan, matrix)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (with_nan, "nan at frame 7"),
        (lambda matrix: matrix[:, :22], "22 columns"),
        (lambda matrix: matrix - matrix.mean(axis=0), "mean-normalised"),
        (lambda matrix: matrix @ cepstral_matrix(23, 23), "cepstra|too much"),
        (np.exp, "too much for log-mels"),
    ],
)
def test_a_bad_utterance_stops_the_run_or_is_counted(cli, archive, spoil, complaint):
    write_table("ark:in.ark", archive | {"b": spoil(archive["b"])})
    Path("out.ark").write_text("earlier")
    before = sorted(Path().iterdir())
    error = cli("enhance", "ark:in.ark", "ark,scp:out.ark,out.scp", status=255).err.splitlines()[-1]
    assert re.match(rf"ERROR .* in\.ark, utterance b: .*({complaint}).*--skip-bad", error)
    assert sorted(Path().iterdir()) == before
    assert Path("out.ark").read_text() == "earlier"
    assert "skipped 1" in cli("enhance", "--skip-bad", "ark:in.ark", "ark:out.ark").err
    assert list(read_table("ark:out.ark")) == ["a", "c"]


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda matrix: matrix @ cepstral_matrix(23), "look like cepstra"),
        (lambda matrix: matrix[:, :12], "mdfront train"),
    ],
)
def test_an_archive_of_something_else_is_refused(cli, archive, spoil, complaint):
    write_table("ark:in.ark", {key: spoil(matrix) for key, matrix in archive.items()})
    assert complaint in cli("enhance", "ark:in.ark", "ark:out", status=255).err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--mask-in=ark:short", "ark:in.ark", "ark:out"], "short, utterance a: .*are 5 x 23"),
        (["--mask-in=ark:in.ark", "ark:in.ark", "ark:out"], "from 0 to 1"),
        (["--speech=ark:short", "--mask=snr", "ark:in.ark", "ark:out"], "is for --mask oracle"),
        (["--speech=ark:cat in.ark; false |", "ark:in.ark", "ark:out"], "failed with status 1"),
        (["--skip-bad", "--speech=ark:head -c 20000 in.ark |", "ark:in.ark", "ark:out"], "truncated"),
        (["--audio=scp:in.scp", "ark:in.ark", "ark:out"], "not WAV audio.*--use-audio false"),
        (["--audio=scp:in.scp", str(DEMO), "ark:out"], "is audio already"),
        (["--mask=oracle", "ark:in.ark", "ark:out"], "--speech"),
        (["ark:head -c 20000 in.ark |", "ark:out"], "utterance c: .*truncated"),
        (["ark:in.ark", "ark,scp:out,| false"], "failed with status 1"),
        (["scp:in.scp", "ark:./in.ark"], "inputs are never changed"),
        (["ark:cat in.ark |", "ark:in.ark"], "inputs are never changed"),
        (["--mask-out=ark:out", "ark:in.ark", "ark:out"], "two outputs"),
        (["ark:in.ark", "ark:absent/out"], "cannot write absent/out"),
        (["--mask-out=ark:out", "ark:in.ark", "ark:/dev/full"], "No space left"),
        (["in.ark", "ark:out"], "not a table specifier"),
        (["ark:in.ark", "out"], "not a wspecifier"),
        (["absent.wav", "ark:out"], "cannot read absent.wav"),
        (["--model=in.scp", "ark:in.ark", "ark:out"], r"in\.scp: .*mdfront train"),
        (["--softness=0", "ark:in.ark", "ark:out"], "--softness"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(cli, archive, words, complaint):
    write_table("ark:short", {"a": np.ones((5, 23))})
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert re.search(complaint, cli("enhance", *words, status=255).err.splitlines()[-1])
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_rate_that_differs_needs_leave(cli):
    Path("f.conf").write_text("--sample-frequency=8000\n")
    assert "--allow-downsample=true" in cli("enhance", "--config=f.conf", DEMO, "ark:out", status=255).err
    Path("f.conf").write_text("--sample-frequency=8000\n--allow-downsample=true\n")
    cli("enhance", "--config=f.conf", DEMO, "ark:out")


def test_kaldis_permissive_flag_skips_unreadable_entries(cli, archive):
    Path("in.scp").write_text("0 absent.ark:2\n" + Path("in.scp").read_text())
    assert "skipped 1" in cli("enhance", "scp,p:in.scp", "ark:out").err
    assert list(read_table("ark:out")) == list(archive)


def test_nothing_done_and_bad_usage_give_kaldis_status(cli):
    Path("empty").touch()
    assert "no usable utterance" in cli("enhance", "ark:empty", "ark:out", status=1).err
    assert "required" in cli("enhance", "ark:empty", status=1).err
    assert not Path("out").exists()
