import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import soundfile

import mdfront
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.outputs import Outputs
from mdfront.models.model import Model
from mdfront.priors.level import speech_level
from mdfront.priors.mixture import Mixture
from mdfront.priors.parts import mixture_part

ROOT = Path(__file__).parent.parent
DEMO = ROOT / "egs/demo/noisy.wav"
CLEAN = ROOT / "egs/demo/clean.flac"
COMMAND = [sys.executable, "-m", "mdfront"]

# Ways in which people save the same text.
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
}


def read_table(rspecifier):
    with MatrixTable(str(rspecifier)) as table:
        return dict(table.records())


def write_table(wspecifier, matrices, compress=False):
    with Outputs() as outputs:
        writer = TableWriter(parse_wspecifier(wspecifier), outputs, compress)
        for key, matrix in matrices.items():
            writer.write(key, matrix)


def assert_tables_close(found, wanted, atol=0.0):
    assert list(found) == list(wanted)
    for key in wanted:
        assert found[key].shape == wanted[key].shape
        np.testing.assert_allclose(found[key], wanted[key], atol=atol, rtol=0)


def run_process(*words, **settings):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, timeout=300, **settings)


def random_mixture(rng, components, bands, full):
    means = rng.normal(-3, 2, (components, bands))
    if not full:
        return Mixture(rng.dirichlet(np.full(components, 5)), means, rng.uniform(0.3, 3, means.shape))
    factors = rng.normal(0, 0.6, (components, bands, bands))
    return Mixture(rng.dirichlet(np.full(components, 5)), means, factors @ factors.transpose(0, 2, 1) + np.eye(bands))


def model_of(mixture):
    """A model whose every prior is this mixture."""
    part = mixture_part(mixture)
    return Model(mdfront.MelConfig(num_mel_bins=mixture.means.shape[1]), {"diagonal": part, "full": part})


def level_of(values, mask):
    return speech_level(values, mdfront.MelConfig(num_mel_bins=values.shape[1]), mask)


def mix(speech, noise, snr):
    noise = np.resize(noise, len(speech))
    return speech + noise * np.sqrt(speech.var() / noise.var() / 10 ** (snr / 10))


def read_audio(path):
    return soundfile.read(path, dtype="float32")[0]


def files_below(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def si_sdr(speech, found):
    speech, found = speech - speech.mean(), found - found.mean()
    target = speech * (found @ speech) / (speech @ speech)
    return 10 * np.log10(target.var() / (found - target).var())


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def assert_prints_what_it_says(code):
    """A `print` has its output in a comment. A colon there begins a remark. Return the code's names."""
    printed = []
    exec(code, names := {"print": lambda value: printed.append(str(value).strip())})
    promised = re.findall(r"^print\(.*?(?:  # (.*?)(?:: .*)?)?$", code, re.MULTILINE)
    for promise, found in zip(promised, printed, strict=True):
        assert found == promise or (not promise and found)  # A recogniser's words are not ours to promise.
    return names
