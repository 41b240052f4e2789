"""What an input holds, from a table of cases."""

from typing import NamedTuple

import numpy as np
import pytest

import mdfront
from mdfront import InputError, MelConfig
from mdfront.features.cepstra import add_deltas, cepstral_matrix
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.features.options import ConfigFile
from tests.helpers import DEMO, read_audio

AUDIO = read_audio(DEMO)
FBANK, FBANK_40 = mdfront.log_mel(AUDIO), mdfront.log_mel(AUDIO, MelConfig(num_mel_bins=40))
MFCC, HIRES = FBANK @ cepstral_matrix(23), FBANK_40 @ cepstral_matrix(40, 40)
UNIT = (FBANK - FBANK.mean(axis=0)) / FBANK.std(axis=0)
WITH_IVECTOR = np.hstack([FBANK_40, np.tile(np.random.default_rng(0).normal(size=30), (len(FBANK_40), 1))])

FBANK_CONF = ConfigFile("conf/fbank.conf", {"num_mel_bins": 40})
MFCC_CONF = ConfigFile("conf/mfcc.conf", {"use_energy": False})
HIRES_CONF = ConfigFile("hires.conf", {"use_energy": False, "num_mel_bins": 40, "num_ceps": 40})


def stored(matrix, **clues):
    return Clues(name="in.ark", sample={"utt": matrix.astype("float32")}, **clues)


class Case(NamedTuple):
    clues: Clues
    kind: str
    bands: int
    said: str
    from_audio: bool = False
    rate: int = 16000


CASES = {
    "bare log-mels": Case(stored(FBANK_40), "fbank", 40, "no --config: taking Kaldi's defaults"),
    "a directory's config": Case(stored(FBANK_40, in_folder=(FBANK_CONF,)), "fbank", 40, "by conf/fbank.conf"),
    "flags overrule": Case(Clues(given=(FBANK_CONF,), flags={"num_mel_bins": 30}), "fbank", 30, "audio", True),
    "a model's bands": Case(Clues(usual=MelConfig(num_mel_bins=64)), "fbank", 64, "the model's", True),
    "telephone audio": Case(Clues(rate=8000), "fbank", 23, "audio, for 23 log-mels", True, 8000),
    "studio audio": Case(Clues(rate=48000), "fbank", 23, "at 16000 Hz", True),
    "cepstral options": Case(stored(HIRES, given=(HIRES_CONF,)), "mfcc", 40, "40 MFCCs"),
    "log-mels behind MFCCs": Case(stored(FBANK, given=(MFCC_CONF,)), "fbank", 23, "are its log-mels"),
    "announced log-mels": Case(stored(FBANK_40, given=(HIRES_CONF,), input_type="fbank"), "fbank", 40, "log-mels"),
    "13 MFCCs with audio": Case(stored(MFCC, in_folder=(MFCC_CONF,), has_audio=True), "mfcc", 23, "do not hold", True),
    "fbank from an mfcc.conf": Case(Clues(given=(HIRES_CONF,), wanted="fbank"), "fbank", 40, "hires.conf", True),
    "13 MFCCs alone": Case(stored(MFCC, given=(MFCC_CONF,)), "mfcc", 23, "13 MFCCs"),
    "enhanced MFCCs": Case(
        stored(MFCC, in_folder=(MFCC_CONF,), has_audio=True, enhanced=True), "mfcc", 23, "enhanced by"
    ),
    "MFCCs to decode": Case(
        stored(MFCC, in_folder=(MFCC_CONF,), has_audio=True, need="stored"), "mfcc", 23, "13 MFCCs"
    ),
    "announced MFCCs": Case(stored(MFCC, input_type="mfcc"), "mfcc", 23, "Kaldi's defaults"),
    "normalised": Case(stored(FBANK - FBANK.mean(axis=0)), "fbank", 23, "mean-normalised by utterance"),
    "unit variance, but not in the first utterance": Case(
        Clues(sample={"a": UNIT[:200] / 2, "b": UNIT, "c": UNIT}, has_stats=True),
        "fbank",
        23,
        "variance-normalised by speaker",
    ),
    "deltas": Case(stored(add_deltas(FBANK)), "fbank", 23, "deltas of order 2"),
    "an i-vector": Case(stored(WITH_IVECTOR), "fbank", 40, "30 columns that are no spectrum"),
    "a plp.conf": Case(Clues(given=(ConfigFile("conf/plp.conf", {}),)), "plp", 23, "13 PLPs", True),
}
REFUSALS = {
    "bare cepstra": (stored(MFCC), "look like cepstra"),
    "log-mels or hires": (stored(FBANK_40, given=(HIRES_CONF,)), "Say which with --input-type"),
    "13 MFCCs to train on": (stored(MFCC, given=(MFCC_CONF,), need="whole"), "do not hold"),
    "C0 for the energy": (stored(MFCC, given=(ConfigFile("mfcc.conf", {}),)), "--use-energy=false"),
    "MFCCs for PLPs": (stored(MFCC, input_type="plp"), "unlike PLPs"),
    "another width": (stored(FBANK_40, given=(ConfigFile("fbank.conf", {}),)), "has 40 columns"),
    "unit variance": (stored(UNIT), "--cmvn-stats"),
    "statistics for plain features": (stored(FBANK, has_stats=True), "have a mean"),
}


@pytest.mark.parametrize("name", CASES)
def test_what_is_found(name):
    case = CASES[name]
    found = describe(case.clues)
    assert (found.layout.kind, found.mel.num_mel_bins, found.mel.sample_frequency) == (case.kind, case.bands, case.rate)
    assert found.from_audio == case.from_audio
    assert case.said in str(found)
    assert "\n" not in str(found)


@pytest.mark.parametrize("name", REFUSALS)
def test_what_is_refused(name):
    clues, complaint = REFUSALS[name]
    with pytest.raises(InputError, match=f"in.ark.*{complaint}"):
        describe(clues)
