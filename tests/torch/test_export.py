"""The exported models in onnxruntime, against the Numba form."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import mdfront
from mdfront import MelConfig, Options
from mdfront.io.model_file import encode_model
from mdfront.network.base import BLOCK, CONTEXT
from tests.conftest import lacking
from tests.helpers import DEMO, ROOT, assert_prints_what_it_says, examples, read_audio
from tests.torch.helpers import error_in_db, nat_in, one_block_model, padded, streamed, untidy_rows

onnx, onnxruntime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")

LHOTSE = ("--scale=lhotse", "--num-mel-bins=80", "--high-freq=-400", "--snip-edges=false", "--dither=0")


def exported(cli, *words):
    """`words` end with the file's name."""
    Path("one.mdf").write_bytes(encode_model(one_block_model()))
    cli("export", "--model=one.mdf", *words)
    name = words[-1]
    onnx.checker.check_model(model := onnx.load(name))
    assert {node.domain for node in model.graph.node} == {""} and not model.functions
    assert str(ROOT).encode() not in Path(name).read_bytes()
    session = onnxruntime.InferenceSession(name)
    notes = session.get_modelmeta().custom_metadata_map
    config, options = MelConfig(**json.loads(notes["mel_config"])), Options(**json.loads(notes["options"]))
    return session, notes, mdfront.Enhancer(config, model="one.mdf", options=options, variance=True, check=False)


def exported_as_in_the_manual(cli, name):
    """Run the manual's command that writes this file, and then its example."""
    page = ROOT / "docs/deploying.md"
    command, code = (block for language in ("sh", "python") for block in examples(page, language) if name in block)
    result = exported(cli, *command.removeprefix("mdfront export").split())
    shutil.copy(DEMO, "noisy.wav")
    assert_prints_what_it_says(code)
    return *result, code


def assert_close(found, wanted, nat=1):
    np.testing.assert_allclose(found[0], wanted.log_mel, atol=0.02 * nat)
    np.testing.assert_allclose(found[1], wanted.mask, atol=0.005)
    np.testing.assert_allclose(found[2], wanted.variance, rtol=0.02)


def assert_any_batch_and_length(session, enhancer, audio, nat=1):
    assert [node.name for node in session.get_inputs()] == ["log_mel", "lengths"]
    assert [node.name for node in session.get_outputs()] == ["enhanced", "mask", "variance"]
    noisy = mdfront.log_mel(np.tile(audio, 7), enhancer.config)
    for lengths in ([1], [2, 1], [301, 77, 4, 0], [BLOCK + CONTEXT + 1], [2 * BLOCK + CONTEXT + 30, 900]):
        batch = np.full((len(lengths), max(lengths), 80), np.nan, np.float32)
        for row, length in zip(batch, lengths, strict=True):
            row[:length] = noisy[-length:][:length]
        outputs = session.run(None, {"log_mel": batch, "lengths": np.array(lengths)})
        for n, length in enumerate(lengths):
            assert_close([matrix[n, :length] for matrix in outputs], enhancer(batch[n, :length]), nat)
    for frames in (0, 50):
        batch = noisy[None, :frames]
        beyond, whole = (session.run(None, {"log_mel": batch, "lengths": [frames + more]}) for more in (600, 0))
        assert np.array_equal(beyond, whole) and whole[0].shape == batch.shape


def test_any_batch_and_length(cli, audio):
    session, _, enhancer = exported(cli, *LHOTSE, "out.onnx")
    assert enhancer.config == MelConfig.lhotse()
    assert_any_batch_and_length(session, enhancer, audio)


def test_in_front_of_whisper(cli, audio, whisper_tiny):
    session, _, enhancer, code = exported_as_in_the_manual(cli, "enhancer.onnx")
    assert enhancer.config == MelConfig.whisper()
    assert_any_batch_and_length(session, enhancer, audio, nat_in(enhancer.config))
    for samples in (np.resize(audio, 36 * 16000), audio[:0]):
        soundfile.write("noisy.wav", samples, 16000)
        assert_prints_what_it_says(code)


def test_a_stream_gives_what_the_whole_does(cli, audio):
    session, notes, enhancer, _ = exported_as_in_the_manual(cli, "stream.onnx")
    assert enhancer.config == MelConfig.lhotse()
    delay, noisy = int(notes["delay"]), mdfront.log_mel(np.tile(audio, 2), enhancer.config)
    rows, state, pieces, done = [noisy[:1003], noisy[500:541]], np.zeros((2, int(notes["state_size"])), "f"), [], 0
    for size in (4, 4, 8, 64, 4, 600, 16, 400):
        chunks, batch = [row[done : done + size] for row in rows], np.full((2, size, 80), np.nan, np.float32)
        for target, chunk in zip(batch, chunks, strict=True):
            target[: len(chunk)] = chunk
        lengths = np.array([len(chunk) for chunk in chunks])
        *outputs, state = session.run(None, {"log_mel": batch, "lengths": lengths, "state": state})
        pieces.append(outputs)
        done += size
    for n, row in enumerate(rows):
        assert_close(np.concatenate(pieces, axis=2)[:, n, delay : delay + len(row)], enhancer(row))


def batches_of_audio(audio, rate=16000):
    """Untidy rows; nothing; and more than one of the network's windows."""
    return untidy_rows(audio, rate), [audio[:0]], [np.resize(audio, (BLOCK + CONTEXT + 30) * rate // 100)]


def run_on_audio(session, rows):
    samples, lengths = padded(rows)
    return session.run(None, {"audio": samples.numpy(), "lengths": np.array(lengths)})


def test_from_audio_to_features(cli, audio):
    session, notes, enhancer = exported(cli, "--input-type=audio", "--output=whisper", "out.onnx")
    assert enhancer.config == MelConfig.whisper() and notes["sample_rate"] == "16000"
    for rows in batches_of_audio(audio):
        *outputs, counts = run_on_audio(session, rows)
        assert outputs[0].shape == (len(rows), max(counts), 80)
        for n, row in enumerate(rows):
            wanted = enhancer(mdfront.log_mel(row, enhancer.config), audio=row)
            assert counts[n] == len(wanted.log_mel)
            if counts[n]:
                assert abs(outputs[0][n, : counts[n]] - wanted.log_mel).mean() < 0.005 * nat_in(enhancer.config)


def test_a_stream_of_audio_gives_what_the_whole_does(cli, audio):
    session, notes, enhancer = exported(cli, "--input-type=audio", "--causal", "--dither=0", "out.onnx")

    def step(*inputs):
        return session.run(None, dict(zip(("audio", "lengths", "state"), inputs, strict=True)))

    rows = untidy_rows(audio)
    found = streamed(step, rows, enhancer.config, int(notes["delay"]), int(notes["state_size"]))
    for row, frames in zip(rows, found, strict=True):
        np.testing.assert_allclose(frames, enhancer(mdfront.log_mel(row), audio=row).log_mel, atol=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning:tests")  # Some rows are short.
def test_from_audio_to_refined_audio_at_another_rate(cli, audio):
    session, _, _ = exported(
        cli, "--output=audio", "--sample-frequency=22050", "--recogniser=clean-trained", "out.onnx"
    )
    enhancer = mdfront.Enhancer(model="one.mdf", options=mdfront.Options(recogniser="clean-trained"))
    for rows in batches_of_audio(np.float32(resample_poly(audio, 22050, 16000)), 22050):
        (batch,) = run_on_audio(session, rows)
        assert batch.shape == (len(rows), max(map(len, rows)))
        for row, found in zip(filter(len, rows), batch, strict=False):
            assert error_in_db(found[: len(row)], mdfront.enhance_audio(row, 22050, enhancer)[0]) < -35


def test_the_example_in_javascript_gives_what_the_command_does(cli, audio):
    if not shutil.which("node") or not (ROOT / "egs/onnx/node_modules").is_dir():
        lacking("needs Node.js, and `npm install` in egs/onnx")
    exported(cli, "--input-type=audio", "--output=audio", "audio.onnx")
    example = ["node", ROOT / "egs/onnx/enhance.mjs", "audio.onnx"]
    subprocess.run([*example, DEMO, "found.wav"], check=True)
    cli("enhance", "--model=one.mdf", DEMO, "wanted.wav")
    assert error_in_db(read_audio("found.wav"), read_audio("wanted.wav")) < -45
    soundfile.write("other.wav", audio, 8000)
    refused = subprocess.run([*example, "other.wav", "no.wav"], capture_output=True, text=True)
    assert refused.returncode and "at 16000 Hz" in refused.stderr and not Path("no.wav").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--num-mel-bins=8"], "mdfront train"),
        (["--causal", "--input-type=whisper"], "floor"),
        (["--input-type=whisper", "--output=audio"], "--input-type audio"),
        (["--output=audio", "--num-mel-bins=40"], "no options of features"),
        (["--input-type=audio", "--num-ceps=13"], "no cepstra"),
    ],
)
def test_what_cannot_be_exported_leaves_no_file(cli, flags, message):
    assert message in cli("export", *flags, "out.onnx", status=255).err
    assert not list(Path().iterdir())
