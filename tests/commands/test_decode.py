import gzip
from pathlib import Path

import numpy as np
import pytest

from mdfront.commands.main import main
from mdfront.io.text import read_keyed
from tests.helpers import DEMO, read_table, write_table


@pytest.fixture(scope="module")
def an4(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("an4")
    text = read_keyed(shared / "data/an4/test.text")
    (folder / "wav.scp").write_text("".join(f"{key} {shared}/data/an4/test/{key}.flac\n" for key in text))
    (folder / "utt2spk").write_text("".join(f"{key} {key.split('-')[0]}\n" for key in text))
    assert main(["features", "--dither=0", str(folder), str(folder / "fbank")]) == 0
    return folder / "fbank"


def system(shared, name, graph=None):
    folder = shared / "kaldi"
    return (
        "decode",
        f"--graph={folder}/{graph or name}/HCLG.fst",
        f"--words={folder}/{name}/words.txt",
        folder / name / "final.mdl",
    )


@pytest.mark.parametrize(("name", "errors"), [("mono", 11.13), ("tri1", 9.83), ("tri2", 11.13)])
def test_gives_kaldis_words_and_alignments(cli, shared, an4, name, errors):
    cli(*system(shared, name), "--alignments=ali", an4, "hyp")
    found, wanted = read_keyed("hyp"), read_keyed(shared / "kaldi" / name / "clean.hyp")
    assert sum(found[key] != words for key, words in wanted.items()) <= 1
    Path("kaldi.ali").write_bytes(gzip.decompress((shared / "kaldi" / name / "clean.ali.gz").read_bytes()))
    assert sum(a != b for a, b in zip(read_keyed("ali").values(), read_keyed("kaldi.ali").values(), strict=True)) <= 3
    rate, low, high = map(float, cli("score", shared / "data/an4/test.text", "hyp").out.split()[-3:])
    assert rate == pytest.approx(errors, abs=0.3)
    assert rate - 5 < low < rate < high < rate + 5


def test_uncertainty_without_variance_is_plain_decoding(cli, shared):
    cli("enhance", "--variance-out=ark:variances", DEMO, "ark:enhanced")
    uncertain = *system(shared, "mono"), "--scorer=uncertainty", "--variance-in=ark:variances"
    cli(*system(shared, "mono"), "--alignments=plain", "ark:enhanced", "hyp")
    for name, scale in (("none", 0), ("some", 3)):
        cli(*uncertain, f"--variance-scale={scale}", f"--alignments={name}", "ark:enhanced", "hyp")
    assert Path("plain").read_text() == Path("none").read_text() != Path("some").read_text()


def test_decoding_with_a_method_is_enhancing_and_then_decoding(cli, shared):
    cli("enhance", "--mask=snr", "--variance-out=ark:variances", DEMO, "ark:enhanced")
    uncertain = *system(shared, "mono"), "--scorer=uncertainty"
    cli(*uncertain, "--variance-in=ark:variances", "--alignments=apart", "ark:enhanced", "hyp")
    cli(*uncertain, "--mask=snr", "--alignments=together", DEMO, "hyp")
    assert Path("apart").read_text() == Path("together").read_text()


def test_forced_alignment_follows_the_transcript(cli, shared, an4):
    cli(*system(shared, "tri1"), "--alignments=free", an4, "hyp")
    cli(*system(shared, "tri1"), "--alignments=forced", "--transcripts=hyp", "--jobs=2", an4, "again")
    assert read_keyed("again") == read_keyed("hyp")
    assert sum(a != b for a, b in zip(read_keyed("free").values(), read_keyed("forced").values(), strict=True)) <= 2
    cli(*system(shared, "tri1"), f"--transcripts={shared}/data/an4/test.text", "--ctm=ctm", an4, "true")
    assert read_keyed("true") == read_keyed(shared / "data/an4/test.text")
    rows = [line.split() for line in Path("ctm").read_text().splitlines()]
    assert [row[4] for row in rows] == " ".join(read_keyed("true").values()).split()
    assert 0.25 < np.median([float(row[3]) for row in rows]) < 0.45


def test_a_second_pass_restores_the_bands_that_a_telephone_loses(cli, shared, an4):
    clean = dict(list(read_table(f"scp:{an4}/feats.scp").items())[:13])
    lost = np.r_[:3, 16:23]
    write_table("ark:narrow", {key: matrix - 8 * np.isin(np.arange(23), lost) for key, matrix in clean.items()})
    cli(
        *system(shared, "tri1"),
        "--mask=band",
        "--subtract=false",
        f"--utt2spk={an4}/utt2spk",
        "--features-out=ark:wide",
        "ark:narrow",
        "hyp",
    )
    errors = np.vstack([matrix - clean[key] for key, matrix in read_table("ark:wide").items()])
    assert errors[:, lost].std() < 2 and abs(errors[:, lost].mean()) < 1.5
    assert not errors[:, 4:15].any()


def test_what_does_not_fit_is_explained(cli, shared):
    assert "made for this model" in cli(*system(shared, "mono", graph="tri1"), DEMO, "hyp", status=255).err
    assert "made for this model" in cli(*system(shared, "tri1", graph="mono"), DEMO, "hyp", status=255).err
    assert "--variance-in" in cli(*system(shared, "mono"), "--variance-in=ark:x", DEMO, "hyp", status=255).err
    assert "model of log-mels" in cli(*system(shared, "mono"), "--scorer=state", DEMO, "hyp", status=255).err
    assert "final.mat" in cli(*system(shared, "tri2"), "--scorer=class-conditional", DEMO, "hyp", status=255).err
    *words, path = system(shared, "mono")
    Path("neural.mdl").write_bytes(path.read_bytes().replace(b"<DIMENSION>", b"<Nnet3>"))
    assert "neural model" in cli(*words, "neural.mdl", DEMO, "hyp", status=255).err
    Path("final.mdl").write_bytes((shared / "kaldi/tri2/final.mdl").read_bytes())
    assert "final.mat" in cli(*words, "final.mdl", DEMO, "hyp", status=255).err
    assert not Path("hyp").exists()


def test_errors_by_condition(cli):
    Path("text").write_text("a one two three\nb four five\nc six\n")
    Path("hyp").write_text("a one too three\nb four five five\n")
    Path("conditions").write_text("a car 5dB\nb bus 5dB\nc bus 0dB\n")
    assert "such as c" in cli("score", "text", "hyp", status=255).err
    table = cli("score", "--conditions=conditions", "--allow-missing", "text", "hyp").out
    rows = {name: cells[:6] for name, *cells in map(str.split, table.splitlines()[1:])}
    assert list(rows) == ["0dB", "5dB", "bus", "car", "all"]
    assert rows["bus"] == ["2", "3", "0", "1", "1", "66.67"]
    assert rows["all"] == ["3", "6", "1", "1", "1", "50.00"]
