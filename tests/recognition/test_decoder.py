"""`Decoder` against Kaldi's own results, and against the command."""

import re
from pathlib import Path

import numpy as np
import pytest

import mdfront
from mdfront import Decoder, Enhancer, InputError, word_errors
from mdfront.io.text import read_keyed
from tests.helpers import read_audio, read_table, write_table


@pytest.fixture(scope="module")
def files(shared):
    return [shared / "kaldi/tri1" / name for name in ("final.mdl", "HCLG.fst", "words.txt")]


def test_a_speakers_utterances_get_kaldis_words(shared, files):
    wanted = {key: text for key, text in read_keyed(shared / "kaldi/tri1/clean.hyp").items() if key.startswith("fcaw")}
    log_mels = [mdfront.log_mel(read_audio(shared / f"data/an4/test/{key}.flac")) for key in wanted]
    decoder = Decoder(*files)
    results = decoder.decode(log_mels)
    assert [result.text for result in results] == list(wanted.values())
    assert [len(result.alignment) for result in results] == list(map(len, log_mels))
    (likelihoods,) = read_table(f"ark:{shared}/kaldi/tri1/first.likes.ark").values()
    np.testing.assert_allclose(decoder.log_likelihoods(log_mels)[0][: len(likelihoods)], likelihoods, atol=0.05)
    aligned = decoder.decode(log_mels[0], "YES NO")
    assert aligned.text == "YES NO" and aligned.is_complete


@pytest.mark.parametrize("scorer", ["uncertainty", "class-conditional"])
def test_a_scorer_gives_what_the_command_does(cli, files, noisy, scorer):
    write_table("ark:in", {"a": noisy[:150]})
    counts = scorer == "class-conditional"
    flags = f"--scorer={scorer}", f"--graph={files[1]}", f"--words={files[2]}", f"--count-imputed={counts}"
    log = cli("decode", *flags, "--beam=9", "--alpha=1.1", "--loglikes-out=ark:likes", files[0], "ark:in", "hyp").err
    decoder, enhanced = (
        Decoder(*files, scorer=scorer, beam=9, alpha=1.1, count_imputed=counts),
        Enhancer(variance=True)(noisy[:150]),
    )
    np.testing.assert_allclose(decoder.log_likelihoods(enhanced), read_table("ark:likes")["a"], atol=0.01)
    result = decoder.decode(enhanced)
    assert result.text == read_keyed("hyp")["a"]
    if counts:
        imputed, masked = map(float, re.search(r"([\d.]+)% of the cells were imputed, and ([\d.]+)%", log).groups())
        assert 0 < result.imputed == pytest.approx(imputed, abs=0.01) and imputed < masked < 100


def test_a_model_with_the_energy_takes_it_from_the_bands(cli, files, audio):
    Path("mfcc.conf").write_text("--dither=0\n")
    Path("wav.scp").write_text(f"a {mdfront.__path__[0]}/../egs/demo/noisy.wav\n")
    cli("loglikes", "--mfcc-config=mfcc.conf", files[0], "scp:wav.scp", "ark:likes")
    wanted, noisy = read_table("ark:likes")["a"], mdfront.log_mel(audio)
    with_energy, with_c0 = (Decoder(*files, mfcc_config=name).log_likelihoods(noisy) for name in ("mfcc.conf", None))
    assert abs(with_energy - wanted).mean() < abs(with_c0 - wanted).mean() / 5


def test_bad_input_is_named(files, noisy):
    for choices, arguments, message in (
        ({"scorer": "class-conditional"}, [noisy], "needs a mask"),
        ({"scorer": "uncertainty"}, [Enhancer(mask="snr")(noisy)], "needs a variance"),
        ({"scorer": "best"}, [noisy], "no scorer called"),
        ({"count_imputed": True}, [noisy], "class-conditional"),
        ({"beam": -1}, [noisy], "beam is -1"),
        ({}, [[noisy, noisy[:, :20]]], "utterance 1: the features have 20 columns"),
        ({}, [noisy, "ZEBRA"], "lacks ZEBRA"),
        ({}, [[noisy, noisy], ["YES"]], "a transcript for each"),
    ):
        with pytest.raises(InputError, match=message):
            Decoder(*files, **choices).decode(*arguments)


def test_word_errors():
    assert word_errors("a b c d", "a x c d e") == (4, 1, 0, 1)
    assert word_errors({"u": "a b", "v": "c d"}, {"v": "c d", "u": "b"}).percent == 25
    assert word_errors([["a", "b"], "c"], ["a b", ""]) == (3, 0, 1, 0)
    for references, hypotheses in ((["a"], []), ({"u": "a"}, {"v": "a"}), ({"u": "a"}, ["a"]), ("", "a")):
        with pytest.raises(InputError):
            word_errors(references, hypotheses)
