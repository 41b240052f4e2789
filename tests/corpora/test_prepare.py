import io
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from lhotse import load_manifest

from mdfront import InputError, corpora
from mdfront.io.text import read_keyed
from mdfront.methods.table import CORPORA
from tests.corpora import miniatures
from tests.corpora.miniatures import Disc
from tests.helpers import files_below, read_audio

# corpus: the sizes of some subsets; and one subset's first key, words and rate
WANTED = {
    "an4": ({"train": 30, "test": 4}, ("test", "ftest-an0", "ONE TWO ZERO", 16000)),
    "aurora2": (
        {"train_clean": 30, "train_multi": 20, "test_b": 28, "test_c": 14},
        ("test_b", "airport_-5dB_mef-12zb", "1 2 z", 8000),
    ),
    "aurora4": (
        {"train_clean": 30, "train_multi": 30, "test": 14},
        ("test", "airport_wv1_440-440c0201", "<NOISE> ONE TWO ZERO", 16000),
    ),
    "fsdd": ({"train": 60, "test": 6}, ("test", "jackson-0-03", "ZERO", 8000)),
    "mc-wsj-av": ({"dev_array1": 1, "eval_array1": 1}, ("dev_array1", "5k_t7-t7c0206", "ONE A. B.", 16000)),
    "noisex92": ({"all": 2}, ("all", "factory1", None, 19980)),
    "rm": ({"train_si72": 15, "train_si109": 30, "test": 6}, ("test", "feb89_cmr0-sr014", "ZERO TWO ONE", 16000)),
    "tidigits": ({"train": 30, "test": 4}, ("test", "man_ae-12za", "1 2 z", 20000)),
    "wsj": (
        {"train_si84": 30, "train_si284": 32, "test_eval92": 2, "test_eval93_5k": 2},
        ("test_eval92_5k", "440-440c0201", "<NOISE> ONE TWO ZERO", 16000),
    ),
}


def make(corpus, shared, folder, upper=False):
    getattr(miniatures, corpus.replace("-", "_"))(Disc(shared, folder, upper))
    return folder


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("corpus", CORPORA)
def test_each_corpus_in_either_letter_case(cli, shared, corpus, upper):
    before = files_below(folder := make(corpus, shared, Path("my côpy"), upper))
    cli("prepare", corpus, folder, "out")
    name, (sizes, (subset, key, text, rate)) = corpus.replace("-", "_"), WANTED[corpus]
    assert {part: len(read_keyed(f"out/{name}/{part}/wav.scp")) for part in sizes} == sizes
    recording = next(iter(load_manifest(f"out/{name}_recordings_{subset}.jsonl.gz")))
    assert (recording.id, recording.sampling_rate) == (key, rate)
    samples = recording.load_audio()[0]
    np.testing.assert_array_equal(samples, read_audio(read_keyed(f"out/{name}/{subset}/wav.scp")[key]))
    assert 0.005 < samples.std() < 0.2  # The wrong byte order gives 0.58.
    if text:
        assert read_keyed(f"out/{name}/{subset}/text")[key] == text
        assert next(iter(load_manifest(f"out/{name}_supervisions_{subset}.jsonl.gz"))).text == text
    assert files_below(folder) == before


def test_without_a_folder_lhotse_still_loads_headerless_audio(shared, tmp_path):
    manifests = corpora.prepare_aurora2(make("aurora2", shared, tmp_path / "a b"))
    wanted = np.fromfile(tmp_path / "a b/train/clean/FAB_12A.08", ">i2") / 32768
    np.testing.assert_array_equal(manifests["train_clean"]["recordings"]["fab-12a"].load_audio()[0], wanted)


@pytest.mark.parametrize(
    ("corpus", "lost", "complaint"),
    [
        ("an4", "wav/an4_clstk/ftrain/an3-ftrain-b.sph", "an3-ftrain-b, which"),
        ("aurora2", "testb/N2_SNR5", "N2_SNR5 of test_b"),
        ("aurora4", "aurora4/lists/test09_0330_16k.list", "test09_0330_16k.list"),
        ("rm", "rm_comp/rm1_audio1/rm1/doc", "al_sents.snr"),
        ("tidigits", "data/adults/test/woman", "test/woman"),
        ("wsj", "11-4.1/wsj0/dots/440c0200.dot", "440c0200.dot"),
        ("mc-wsj-av", "data/audio/stat/T21", "eval_array1"),
    ],
)
def test_an_incomplete_corpus_is_told_what_it_lacks(cli, shared, corpus, lost, complaint):
    path = make(corpus, shared, Path("copy")) / lost
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert complaint in cli("prepare", corpus, "copy", "out", status=255).err
    assert not files_below(Path("out"))


def packed(path, files):
    with tarfile.open(path, "w:gz") as archive:
        for name, data in files.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


def test_a_download_appears_whole_or_not_at_all(shared, tmp_path):
    whole = packed(tmp_path / "whole.tgz", files_below(make("fsdd", shared, tmp_path / "copy")))
    (tmp_path / "cut.tgz").write_bytes(whole.read_bytes()[:-5])
    for bad in (tmp_path / "cut.tgz", packed(tmp_path / "outside.tgz", {"../x": b"x"}), tmp_path / "absent"):
        with pytest.raises(InputError, match="cannot download"):
            corpora.download_fsdd(tmp_path / "downloads", url=bad.as_uri())
        assert not list((tmp_path / "downloads").iterdir())
    folder = corpora.download_fsdd(tmp_path / "downloads", url=whole.as_uri())
    assert len(corpora.prepare_fsdd(folder)["train"]["supervisions"]) == 60
