import numpy as np
import pytest

from tests.helpers import read_table, write_table

SPEECH, NOISE, FEATS = np.float32([[9, 9, 1, 1, 1]]), np.float32([[5, 5, 5, 5, 5]]), np.float32([[9, 8, 1, 4, 1]])


@pytest.fixture
def evaluate(cli):
    tables = {"speech": SPEECH, "noise": NOISE, "noisy": np.logaddexp(SPEECH, NOISE), "feats": FEATS}
    for name, matrix in (tables | {"mask": np.float32([[0.9, 0.2, 0.6, 1, 0]]), "narrow": FEATS[:, :4]}).items():
        write_table(f"ark:{name}", {"u": matrix, "empty": matrix[:0]})
    return lambda *words, status=0: cli("evaluate", "--speech=ark:speech", *words, status=status)


def figures(run):
    return {name: float(value) for name, value in map(str.split, run.out.splitlines())}


@pytest.mark.parametrize("oracle", ["--noise=ark:noise", "--noisy=ark:noisy"])
def test_the_shares_of_a_mask(evaluate, oracle):
    found = figures(evaluate(oracle, "--mask-in=ark:mask"))
    names = "reliable", "oracle-reliable", "false-reliable", "false-unreliable"
    assert [found[f"{name}-percent"] for name in names] == [60, 40, 40, 20]


def test_the_error_of_features(evaluate):
    assert figures(evaluate("ark:feats")) == {"mean-error": 0.4, "rms-error": 1.414}


def test_cerisaras_experiments(evaluate):
    evaluate("--noise=ark:noise", "--cost-of-imputing=ark:first", "--cost-of-noise=ark:second", "ark:feats")
    assert read_table("ark:first")["u"].tolist() == [[9, 9, 1, 4, 1]]
    assert read_table("ark:second")["u"].tolist() == [[9, 8, 1, 1, 1]]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "nothing to evaluate"),
        (["--mask-in=ark:mask"], "--noise or --noisy"),
        (["ark:narrow"], "speech, utterance u"),
    ],
)
def test_what_is_missing_is_named(evaluate, words, complaint):
    assert complaint in evaluate(*words, status=255).err
