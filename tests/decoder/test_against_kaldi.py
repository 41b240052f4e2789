import gzip

import numpy as np
import pytest

from mdfront import InputError
from mdfront.decoder.pipeline import ERROR_CORRELATIONS
from mdfront.decoder.search import Search
from mdfront.features.cepstra import cepstral_matrix
from mdfront.io.kaldi.fst import encode_graph, read_graph
from mdfront.io.kaldi.model import read_acoustic_model, read_pipeline
from mdfront.io.kaldi.model_writer import encode_acoustic_model
from mdfront.io.text import read_keyed
from tests.helpers import read_table


@pytest.fixture(params=["mono", "tri1", "tri2"])
def system(shared, request):
    return shared / "kaldi" / request.param


def test_likelihoods_and_the_best_cost_equal_kaldis(system):
    ((key, features),), model = (
        read_table(f"ark:{system}/first.feats.ark").items(),
        read_acoustic_model(system / "final.mdl"),
    )
    scores = model.likelihoods(features)
    np.testing.assert_allclose(scores, read_table(f"ark:{system}/first.likes.ark")[key], atol=0.01)
    path = Search(read_graph(system / "HCLG.fst"), model.transitions.pdfs, 16, 7000)([scores / 15])
    assert -path.cost / len(scores) == pytest.approx(
        float(read_keyed(system / "clean.loglike_per_frame")[key].split()[0]), abs=1e-3
    )


def test_text_models_and_vector_graphs_read_the_same(shared, tmp_path):
    mono = shared / "kaldi/mono"
    (tmp_path / "text.mdl").write_bytes(gzip.decompress((mono / "final.text.mdl.gz").read_bytes()))
    text, binary = read_acoustic_model(tmp_path / "text.mdl"), read_acoustic_model(mono / "final.mdl")
    assert all(map(np.array_equal, text.transitions[:-1], binary.transitions[:-1]))
    np.testing.assert_allclose(text.means, binary.means, rtol=1e-4, atol=1e-4)
    assert all(map(np.array_equal, read_graph(mono / "HCLG.fst"), read_graph(mono / "HCLG.vector.fst")))


@pytest.mark.parametrize(
    ("name", "read"), [("final.mdl", read_acoustic_model), ("HCLG.fst", read_graph), ("HCLG.vector.fst", read_graph)]
)
def test_damage_is_an_error_or_harmless(shared, tmp_path, name, read):
    whole, rng = (shared / "kaldi/mono" / name).read_bytes(), np.random.default_rng(0)
    for size in (0, 3, 40, 100, 3000, len(whole) - 20):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(InputError, match=name):
            read(tmp_path / name)
    for position in rng.integers(600, size=60):
        (tmp_path / name).write_bytes(whole[:position] + b"\xff" + whole[position + 1 :])
        try:
            read(tmp_path / name)
        except InputError as error:
            assert name in str(error)


def test_a_model_is_written_as_kaldi_writes_it(shared):
    mono = shared / "kaldi/mono"
    ours = encode_acoustic_model(read_acoustic_model(mono / "final.mdl")).decode()
    theirs = gzip.decompress((mono / "final.text.mdl.gz").read_bytes()).decode()
    ours, theirs = (text.partition("</Topology>")[2].split() for text in (ours, theirs))
    assert [word for word in ours if word[0] in "<[]"] == [word for word in theirs if word[0] in "<[]"]
    numbers = ([float(word) for word in text if word[0] not in "<[]"] for text in (ours, theirs))
    np.testing.assert_allclose(*numbers, rtol=1e-4, atol=1e-6)


def test_a_graph_is_written_as_kaldi_writes_it(system):
    ours, theirs = encode_graph(read_graph(system / "HCLG.fst")), (system / "HCLG.fst").read_bytes()
    graph = read_graph(system / "HCLG.fst")
    properties, arcs = slice(33, 41), len(theirs) - 16 * len(graph.inputs)
    assert (
        ours[: properties.start] + ours[properties.stop : arcs]
        == theirs[: properties.start] + theirs[properties.stop : arcs]
    )
    assert sorted(np.frombuffer(ours[arcs:], "S16")) == sorted(np.frombuffer(theirs[arcs:], "S16"))


def test_variances_pass_through_the_pipeline_as_noise_does(system):
    pipeline = read_pipeline(system, cepstral_matrix(23), read_acoustic_model(system / "final.mdl").width)
    noise = np.random.default_rng(0).normal(0, 2, (40000, 23))
    for axis, correlation in enumerate(ERROR_CORRELATIONS):
        lines = np.moveaxis(noise, axis, 0)
        for n in range(1, len(lines)):
            lines[n] = correlation * lines[n - 1] + np.sqrt(1 - correlation**2) * lines[n]
    stats = pipeline.stats(noise)
    found = pipeline.variances(np.full((20, 23), 4.0), stats)[10]
    np.testing.assert_allclose(found, pipeline.features(noise, stats).var(axis=0), rtol=0.1)


def test_a_pipelines_blocks_leave_no_seams(system, noisy, monkeypatch):
    pipeline = read_pipeline(system, cepstral_matrix(23), read_acoustic_model(system / "final.mdl").width)
    whole = pipeline.features(noisy, pipeline.stats(noisy))
    monkeypatch.setattr("mdfront.decoder.pipeline._BLOCK", 7)
    np.testing.assert_allclose(pipeline.features(noisy, pipeline.stats(noisy)), whole, atol=1e-3)
