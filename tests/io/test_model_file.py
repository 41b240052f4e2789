import io
import json
import zipfile

import numpy as np
import pytest

import mdfront
from mdfront.io.model_file import BUILT_IN, encode_model
from mdfront.io.npz import encode_npz, read_npz
from tests.helpers import model_of, random_mixture

MIXTURE = random_mixture(np.random.default_rng(0), 4, 23, full=True)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "m.mdf").write_bytes(encode_model(model_of(MIXTURE)))
    return tmp_path / "m.mdf"


def test_a_model_comes_back_as_it_was_saved(path):
    model = mdfront.load_model(path)
    assert model.config == mdfront.MelConfig()
    np.testing.assert_allclose(model.mixture("full", model.config).covariances, MIXTURE.covariances, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "arrays", "complaint"),
    [
        ({"version": 3}, {}, "Upgrade mdfront"),
        ({"config": {"num_mel_bins": "many"}}, {}, "configuration is damaged"),
        ({}, {"full/means": np.zeros((4, 22))}, "disagree"),
        ({}, {"full/factors": np.zeros((4, 23, 23))}, "singular"),
        ({}, {"full/weights": np.full(4, np.nan)}, "impossible"),
        ({"version": 1}, {"network/stem.weight": np.zeros((3, 3))}, "weights are damaged"),
        ({"architectures": {"network": "subband"}}, {"network/stem.weight": np.zeros((3, 3))}, "weights are damaged"),
        ({"architectures": {"network": "later"}}, {"network/stem.weight": np.zeros((3, 3))}, "'later'.*Upgrade"),
        ({}, {"network/stem.weight": np.zeros((3, 3))}, "which architecture"),
        ({"architectures": {"network": []}}, {}, "architectures is damaged"),
    ],
)
def test_damage_is_refused(path, header, arrays, complaint):
    old_header, old_arrays = read_npz(io.BytesIO(path.read_bytes()))
    path.write_bytes(encode_npz(old_header | header, old_arrays | arrays))
    with pytest.raises(mdfront.InputError, match=rf"m\.mdf.*{complaint}"):
        mdfront.load_model(path)


def test_a_truncated_model_is_refused(path):
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(mdfront.InputError, match="damaged"):
        mdfront.load_model(path)


def test_an_array_of_objects_is_not_unpickled(path):
    np.save(buffer := io.BytesIO(), np.array([json], object)[:0], allow_pickle=True)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("full/trap.npy", buffer.getvalue())
    with pytest.raises(mdfront.InputError, match="not plain numbers"):
        mdfront.load_model(path)


def test_a_kaldi_gmm_reads_alike_as_binary_and_text(shared, tmp_path):
    part = mdfront.load_model(shared / "kaldi/fbank.dubm").parts["diagonal"]
    assert part["means"].shape == (32, 23)
    assert part["weights"].sum() == pytest.approx(1, abs=1e-4)
    blocks = {
        "WEIGHTS": [part["weights"]],
        "MEANS_INVVARS": part["means"] / part["variances"],
        "INV_VARS": 1 / part["variances"],
    }
    text = "".join(
        f"<{name}> [\n" + "\n".join(" ".join(map(str, row)) for row in rows) + " ]\n" for name, rows in blocks.items()
    )
    (tmp_path / "text.dubm").write_text(f"<DiagGMM>\n{text}</DiagGMM>\n")
    np.testing.assert_allclose(
        mdfront.load_model(tmp_path / "text.dubm").parts["diagonal"]["means"], part["means"], 1e-5
    )


def test_an_acoustic_model_is_not_a_prior(shared):
    with pytest.raises(mdfront.InputError, match=r"final\.mdl.*diagonal GMM"):
        mdfront.load_model(shared / "kaldi/mono/final.mdl")


def test_the_built_in_model_is_under_ten_megabytes():
    assert 0 < sum(path.stat().st_size for path in BUILT_IN.iterdir()) < 10e6
