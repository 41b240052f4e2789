from pathlib import Path

import numpy as np
import pytest

from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.text import read_keyed
from mdfront.methods.table import SCORERS
from tests.helpers import read_table, write_table

SPELLINGS = {"ab": "ab", "ca": "ca", "bc": "bc"}
PEAKS = {"a": 4, "b": 11, "c": 18, " ": 99}
DECODE = "decode", "--graph=graph/HCLG.fst", "--words=graph/words.txt"


@pytest.fixture
def toy(tmp_path):
    """Log-mels of three words, whose phones are single formants. Gives each word's true frames."""
    rng, bands, matrices, text, times = np.random.default_rng(0), np.arange(23), {}, {}, []
    for key in (f"u{n:02d}" for n in range(40)):
        text[key], sounds = rng.choice(list(SPELLINGS), 3), " " * 12
        for word in text[key]:
            spoken = "".join(phone * rng.integers(6, 12) for phone in SPELLINGS[word])
            times.append((len(sounds), len(spoken)))
            sounds += spoken + " " * rng.integers(6, 12)
        peaks = np.array([PEAKS[sound] for sound in sounds])[:, None]
        matrices[key] = (
            8 + 4 * (peaks < 99) + 6 * np.exp(-(((bands - peaks) / 4) ** 2)) + rng.normal(0, 0.3, (len(sounds), 23))
        )
    write_table(f"ark:{tmp_path}/feats", matrices)
    (tmp_path / "text").write_text("".join(f"{key} {' '.join(words)}\n" for key, words in text.items()))
    (tmp_path / "lexicon").write_text("".join(f"{word} {' '.join(phones)}\n" for word, phones in SPELLINGS.items()))
    return np.array(times)


def train(cli, *options, status=0):
    return cli(
        "train-hmm", "--text=text", "--gaussians=2", "--iterations=8", *options, "ark:feats", "system", status=status
    )


@pytest.mark.parametrize("options", [["--type=fbank"], ["--lexicon=lexicon"]])
def test_it_finds_the_words_and_their_times(cli, toy, options):
    train(cli, *options)
    cli("graph", "system", "graph")
    assert "rough" not in cli(*DECODE, "--ctm=ctm", "system/final.mdl", "ark:feats", "hyp").err
    assert read_keyed("hyp") == read_keyed("text")
    found = 100 * np.loadtxt("ctm", usecols=(2, 3))
    assert np.abs(found - toy).mean() < 4
    assert np.diff(read_acoustic_model("system/final.mdl").starts).max() == 2


def test_the_scorers_see_through_noise_that_the_plain_one_cannot(cli, toy):
    train(cli, "--type=fbank", "--deltas=0")
    cli("graph", "system", "graph")
    clean, noise = read_table("ark:feats"), np.where(np.arange(23) < 8, 19, 0)
    write_table("ark:noisy", {key: np.logaddexp(matrix, noise) for key, matrix in clean.items()})
    write_table("ark:masks", {key: np.float32(matrix > noise) for key, matrix in clean.items()})
    cli(*DECODE, "system/final.mdl", "ark:noisy", "hyp")
    assert read_keyed("hyp") != read_keyed("text")
    for name in (name for name, method in SCORERS.items() if method.masked):
        cli(
            *DECODE,
            f"--scorer={name}",
            "--mask-in=ark:masks",
            "--features-out=ark:filled",
            "system/final.mdl",
            "ark:noisy",
            "hyp",
        )
        assert read_keyed("hyp") == read_keyed("text"), name
        assert np.vstack([matrix - clean[key] for key, matrix in read_table("ark:filled").items()]).std() < 0.7


def test_what_cannot_be_trained_is_explained(cli, toy):
    Path("short").write_text("ab a b\n")
    assert "the lexicon lacks" in train(cli, "--lexicon=short", status=255).err
    assert "fewer frames" in train(cli, "--states=60", status=1).err
    assert not Path("system").exists()
    train(cli, "--type=fbank", "--silence=false")
    assert "which system lacks" in cli("graph", "--lexicon=lexicon", "system", "graph", status=255).err
    cli("graph", "system", "graph")
    assert (
        "other frames or bands" in cli(*DECODE, "--low-freq=99", "system/final.mdl", "ark:feats", "hyp", status=255).err
    )
