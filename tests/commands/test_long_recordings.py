"""A long recording goes through in pieces, on disk, and comes out as if it had been whole."""

import copy
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mdfront
from mdfront.enhancer import pieces
from mdfront.io import spool
from mdfront.io.audio.clips import fetch
from mdfront.io.kaldi import matrices
from mdfront.io.kaldi.tables import LazyMatrixTable
from tests.helpers import assert_tables_close, read_audio, read_table, si_sdr, write_table

CEPSTRA_IN_NATS = ("--num-ceps=13", "--cepstral-lifter=0")  # The lifter would multiply a difference by up to twelve.


@pytest.fixture
def small_pieces(monkeypatch):
    def shrink(blocks=1):
        monkeypatch.setattr(spool, "LONG_SIGNAL", 1000)
        monkeypatch.setattr(spool, "_ROWS_AT_ONCE", 77)
        monkeypatch.setattr(spool, "LONG_BYTES", 1000)
        monkeypatch.setattr(matrices, "LONG_ROWS", 100)
        monkeypatch.setattr(pieces, "PIECE", blocks * pieces.BLOCK)

    return shrink


@pytest.mark.parametrize("name", ["plain", "cm", "cm2", "cm3"])
def test_rows_on_disk_are_those_in_memory(shared, small_pieces, name):
    small_pieces()
    wanted = read_table(archive := f"ark:{shared}/kaldi/tables/{name}.ark")
    with LazyMatrixTable(archive) as table:
        found = dict(table.records())
    assert not any(isinstance(matrix, np.ndarray) for matrix in found.values())
    assert_tables_close({key: np.vstack([rows[:33], rows[33:]]) for key, rows in found.items()}, wanted)


@pytest.mark.parametrize("flags", [("--dither=0",), ("--dither=0", "--snip-edges=false", *CEPSTRA_IN_NATS)])
def test_pieces_of_features_give_what_the_whole_gives(cli, audio, small_pieces, flags):
    soundfile.write("in.wav", np.tile(audio, 9), 16000)
    kind = "mfcc" if len(flags) > 1 else "fbank"
    cli("features", *flags, "in.wav", "ark,scp:in.ark,in.scp")
    for name, jobs in (("whole", 1), ("pieces", 2)):
        cli("enhance", *flags, f"--mask-out=ark:{name}.mask", "in.wav", f"ark:{name}.heard")
        cli(
            "enhance",
            *flags,
            f"--jobs={jobs}",
            "--audio=in.wav",
            f"--input-type={kind}",
            "scp:in.scp",
            f"ark:{name}.stored",
        )
        small_pieces()
    for kind in ("heard", "mask", "stored"):
        assert_tables_close(read_table(f"ark:pieces.{kind}"), read_table(f"ark:whole.{kind}"), atol=0.1)


@pytest.mark.parametrize(("rate", "recogniser"), [(16000, "any"), (22050, "any"), (16000, "clean-trained")])
def test_pieces_of_audio_give_what_the_whole_gives(cli, audio, small_pieces, rate, recogniser):
    command = "enhance", f"--recogniser={recogniser}"
    soundfile.write("in.wav", np.tile(audio, 20)[:-77], rate)
    cli(*command, "in.wav", "whole.wav")
    small_pieces(blocks=2)  # Like a real piece, it holds a whole number of the refiner's steps.
    cli(*command, "in.wav", "pieces.wav")
    cli(*command, "--jobs=2", "in.wav", "shared.wav")
    assert np.array_equal(read_audio("shared.wav"), read_audio("pieces.wav"))
    assert si_sdr(read_audio("whole.wav"), read_audio("pieces.wav")) > (50 if rate == 16000 else 25)


def test_a_long_normalised_matrix_is_still_known_for_one(cli, noisy, small_pieces):
    small_pieces()
    rows = np.tile(noisy, (9, 1))
    write_table("ark:in", {"short": noisy - noisy.mean(axis=0), "long": rows - rows.mean(axis=0)})
    assert "mean-normalised by utterance" in cli("enhance", "ark:in", "ark:out").err
    np.testing.assert_allclose(read_table("ark:out")["long"].mean(axis=0), 0, atol=1e-3)


def test_the_library_cuts_the_same_pieces(noisy, small_pieces):
    wanted = mdfront.enhance(rows := np.tile(noisy, (9, 1)))
    small_pieces()
    np.testing.assert_allclose(mdfront.enhance(rows), wanted, atol=1e-4)


@pytest.mark.parametrize("columns", [1, 23])
def test_rows_on_disk_compress_to_the_same_bytes(noisy, small_pieces, columns):
    small_pieces()
    rows = noisy[:, :columns].copy()
    rows[:, 1:2] = 0
    (output := spool.SpooledRows()).append(rows)
    parts = list(matrices.matrix_pieces(output.rows(), compress=True))
    assert len(parts) > columns
    assert b"".join(parts) == matrices.encode_matrix(rows, compress=True)


@pytest.mark.parametrize(("suffix", "jobs"), [("wav", 2), ("flac", 2), ("mp3", 1)])
def test_a_commands_audio_waits_on_disk_and_reads_as_its_file(cli, audio, small_pieces, monkeypatch, suffix, jobs):
    small_pieces()
    if jobs == 1:
        monkeypatch.delattr(os, "pread")
    soundfile.write(name := f"in.{suffix}", audio, 16000)
    Path("segments").write_text("".join(f"u{n:02} in {n / 10} {n / 10 + 1}\n" for n in range(40)))
    for out, location in (("file", name), ("command", f"cat {name} |")):
        Path("wav.scp").write_text(f"in {location}\n")
        cli("features", f"--jobs={jobs}", "--segments=segments", "scp:wav.scp", f"ark:{out}")
    assert isinstance(fetch(location), spool.Spool)
    assert Path("command").read_bytes() == Path("file").read_bytes()


def test_a_spool_reaches_another_process_as_its_bytes():
    assert copy.copy(spool.Spool([b"ab", b"c"])) == b"abc"
