"""The exported models in onnxruntime, against the Numba form."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mdfront
from mdfront import MelConfig, Options
from mdfront.io.model_file import encode_model
from mdfront.network.base import BLOCK, CONTEXT
from tests.helpers import DEMO, ROOT, assert_prints_what_it_says, examples
from tests.network.helpers import SMALL, random_model, random_subband_weights

onnx, onnxruntime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")

LHOTSE = ("--scale=lhotse", "--num-mel-bins=80", "--high-freq=-400", "--snip-edges=false", "--dither=0")


def exported(cli, *words):
    """`words` end with the file's name. One block is quicker to export than eight."""
    model, weights = random_model("subband"), random_subband_weights(replace(SMALL, blocks=1))
    Path("one.mdf").write_bytes(encode_model(replace(model, parts=dict.fromkeys(model.parts, weights))))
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
    return result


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


def test_any_batch_and_length(cli, audio):
    session, _, enhancer = exported(cli, *LHOTSE, "out.onnx")
    assert enhancer.config == MelConfig.lhotse()
    assert_any_batch_and_length(session, enhancer, audio)


def test_in_front_of_whisper(cli, audio, whisper_tiny):
    session, _, enhancer = exported_as_in_the_manual(cli, "enhancer.onnx")
    assert enhancer.config == MelConfig.whisper()
    assert_any_batch_and_length(session, enhancer, audio, nat=1 / 4 / np.log(10))


def test_a_stream_gives_what_the_whole_does(cli, audio):
    session, notes, enhancer = exported_as_in_the_manual(cli, "stream.onnx")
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


@pytest.mark.parametrize(
    ("flags", "message"), [(["--num-mel-bins=8"], "mdfront train"), (["--causal", "--input-type=whisper"], "floor")]
)
def test_what_cannot_be_exported_leaves_no_file(cli, flags, message):
    assert message in cli("export", *flags, "out.onnx", status=255).err
    assert not list(Path().iterdir())
