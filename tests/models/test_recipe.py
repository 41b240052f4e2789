"""The recipe of the built-in model, in egs/builtin."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mdfront
from mdfront import MelConfig
from mdfront.io.model_file import BUILT_IN, read_model
from mdfront.network.training.batches import Corpus
from tests.helpers import ROOT
from tests.network.helpers import random_weights

RECIPE = ROOT / "egs/builtin"
TAUGHT = {"causal-network.mdf": "causal-network", "fast/network.mdf": "network"}


def test_a_pupils_targets_are_the_teachers_own_estimates(audio, short_training, monkeypatch):
    monkeypatch.syspath_prepend(RECIPE)
    monkeypatch.setattr("mdfront.network.training.loop._has_bfloat16", lambda device: False)
    from teaching import TaughtTrainer

    from mdfront.network.training.loop import Plan
    from mdfront.network.training.trainer import graph_for

    model, config = mdfront.load_model("fast"), MelConfig()
    teacher = graph_for(Plan(1, 0, 0, 0, causal=False, config=config, seed=0), model.parts["network"])
    plan = Plan(1, 0.01, 0.5, 0.5, causal=True, config=config, seed=0)
    corpus = Corpus([audio], [np.random.default_rng(0).normal(size=20000)])
    trainer = TaughtTrainer(plan, graph_for(plan, random_weights("subband", True)), teacher, corpus, [audio])
    for targets, dereverberate in zip(trainer._targets(trainer.validation[0]), (True, False), strict=True):
        noisy = targets.noisy[-1].numpy()  # The last examples have no audio.
        plain, neural = (model.network(config, False, dereverberate, kind).predict(noisy, config) for kind in (0, 1))
        np.testing.assert_allclose(targets.mean[-1], plain.mean, atol=0.02)
        np.testing.assert_allclose(targets.audio_mean[-1], neural.mean, atol=0.02)
        np.testing.assert_allclose(targets.reliability[-1], plain.reliability, atol=0.02)
        np.testing.assert_allclose(targets.variance[-1], plain.variance, rtol=0.02, atol=0.02)


def small_data(data, folder):
    """Link to a few files of each kind, among them noises and rooms that the recipe sets aside."""
    patterns = ["librispeech/train/1[0-3]*", "noise/train/[gs]*", "noise/more/esc-glass*", "rooms/train/conner-old-*"]
    patterns += ["rooms/train/air-binaural-booth-*", "voices/cv-cy.opus", "styles/train/emotion-emodb.opus"]
    for path in (path for pattern in patterns for path in data.glob(pattern)):
        link = folder / path.relative_to(data)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(path)
    for name in ("voices", "styles/train"):
        header, *rows = (data / name / "segments.tsv").read_text().splitlines()
        column = header.split("\t").index("file")
        kept = [row for row in rows if (folder / name / row.split("\t")[column]).exists()]
        (folder / name / "segments.tsv").write_text("\n".join([header, *kept]) + "\n")
    return folder


def files_of(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.mdf")}


def likeness(out, name, part):
    """The correlation of a layer's new weights with the shipped ones."""
    new, old = (read_model(folder / name).parts[part]["blocks.0.widen.weight"].ravel() for folder in (out, BUILT_IN))
    return np.corrcoef(new, old)[0, 1]


@pytest.mark.long
@pytest.mark.parametrize("from_scratch", [False, True])
def test_it_runs_to_its_end(shared, audio, tmp_path, from_scratch):
    pytest.importorskip("torch")
    data, out, shipped = small_data(shared / "data", tmp_path / "the data"), tmp_path / "the model", files_of(BUILT_IN)
    flags = ["--from-scratch"] * from_scratch + ["--steps", "3"]
    command = [RECIPE / "run.sh", *flags, data, tmp_path / "the work", out]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    said = subprocess.check_output(command, env=environment, text=True)
    made = files_of(out)

    assert files_of(BUILT_IN) == shipped
    assert made.keys() == shipped.keys()
    assert ("Keeping the shipped default network" in said) != from_scratch
    assert [name for name in made if made[name] == shipped[name]] == ([] if from_scratch else ["network.mdf"])
    for name, part in TAUGHT.items():
        assert (likeness(out, name, part) > 0.99) != from_scratch
    for name in made:
        new, old = read_model(out / name), read_model(BUILT_IN / name)
        assert new.parts.keys() == old.parts.keys()
        for part in new.parts:
            new.check(part)
            assert {key: array.shape for key, array in new.parts[part].items()} == {
                key: array.shape for key, array in old.parts[part].items()
            }
    for name in ("priors.mdf", "network.mdf", "refiner.mdf"):
        enhanced, _ = mdfront.enhance_audio(audio, 16000, mdfront.Enhancer(model=out / name))
        assert 0 < enhanced.std() < audio.std()

    subprocess.check_output(command, env=environment)
    assert files_of(out) == made
