import pickle
import struct
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mdfront import InputError
from mdfront.io.kaldi.specifiers import parse_rspecifier, parse_wspecifier
from mdfront.io.kaldi.tables import MatrixTable
from tests.helpers import SAVED_AS, assert_tables_close, read_table, write_table


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def kaldi_tables(shared, monkeypatch):
    monkeypatch.chdir(shared / "kaldi/tables")


def read_with_kaldi(rspecifier):
    with kaldi_native_io.SequentialFloatMatrixReader(rspecifier) as reader:
        return {key: matrix.copy() for key, matrix in reader}


@pytest.mark.parametrize(
    ("rspecifier", "wanted"),
    [
        *((f"{kind}:{name}.{kind}", f"{name}.expanded") for name in ("cm", "cm2", "cm3") for kind in ("ark", "scp")),
        ("scp:ranges.scp", "ranges.expanded"),
        *((form, "plain") for form in ("ark:text.ark", "scp,p,bg:plain.scp", "s,cs,ark:cat plain.ark |", "htk:htk")),
    ],
)
def test_reads_what_kaldi_wrote(kaldi_tables, rspecifier, wanted):
    assert_tables_close(read_table(rspecifier), read_with_kaldi(f"ark:{wanted}.ark"), atol=1e-4)


@pytest.mark.parametrize(
    "name", ["ark:with_empty.ark", "ark:with_empty.text.ark", "ark:with_empty_cm.ark", "scp:with_empty_cm.scp"]
)
def test_reads_kaldis_empty_matrices(kaldi_tables, name):
    assert_tables_close(read_table(name), read_with_kaldi("ark:with_empty.ark"), atol=0.05)


def test_writes_the_bytes_that_kaldi_does(kaldi_tables, tmp_path):
    for name in ("plain", "with_empty"):
        write_table(f"ark:{tmp_path}/{name}", read_table(f"ark:{name}.ark"))
        assert (tmp_path / name).read_bytes() == Path(f"{name}.ark").read_bytes()
    write_table(f"ark,t:{tmp_path}/text", read_table("ark:plain.ark"))
    assert (tmp_path / "text").read_text().split() == Path("text.ark").read_text().split()
    write_table(f"htk:{tmp_path}/htk", read_table("ark:plain.ark"))
    assert (tmp_path / "htk/mjgm-cen4.fbk").read_bytes() == Path("htk/mjgm-cen4.fbk").read_bytes()


@given(
    matrix=arrays(
        np.float32,
        st.tuples(st.integers(0, 12), st.integers(1, 4)),
        elements=st.integers(-999, 999).map(lambda n: n / 32),
    ),
    form=st.sampled_from(["binary", "text", "compressed"]),
)
def test_kaldi_reads_what_we_write(tmp_path_factory, matrix, form):
    folder = tmp_path_factory.mktemp("table")
    write_table(
        f"ark,scp,{'t' if form == 'text' else 'b'}:{folder}/a,{folder}/s",
        {"é": matrix, "z": matrix},
        form == "compressed",
    )
    wanted = dict.fromkeys("éz", matrix if matrix.size else np.empty((0, 0)))
    for read in (read_with_kaldi, read_table):
        for rspecifier in (f"ark:{folder}/a", f"scp:{folder}/s"):
            assert_tables_close(read(rspecifier), wanted, atol=0.5 if form == "compressed" else 1e-5)


def test_pipes_work_both_ways(archive):
    write_table("ark:| gzip > out.gz", archive)
    assert_tables_close(read_table("ark:gunzip -c out.gz |"), archive)


def test_an_scp_says_where_each_matrix_goes(archive):
    Path("places").write_text("a a b.mat\nc | cat > c.mat\n")
    write_table("scp,p:places", archive)
    Path("back").write_text("a a b.mat\nc cat c.mat |\n")
    assert_tables_close(read_table("scp:back"), {key: archive[key] for key in "ac"})
    with pytest.raises(InputError, match="no place for utterance b"):
        write_table("scp:places", archive)


@pytest.mark.parametrize("command", ["false", "cat in.ark; exit 3", "head -c 99 in.ark; exit 3", "cat absent | cat"])
def test_a_failed_input_pipe_is_an_error(archive, command):
    with pytest.raises(InputError, match="failed with status"):
        read_table(f"ark:{command} |")


@pytest.mark.parametrize("command", ["false", "cat > /dev/null; exit 3"])
def test_a_failed_output_pipe_is_an_error(archive, command):
    with pytest.raises(InputError, match="failed with status"):
        write_table(f"ark:| {command}", archive)


@pytest.mark.parametrize("wspecifier", ["ark:whole", "ark,t:whole"])
@pytest.mark.parametrize("compress", [False, True])
def test_truncation_anywhere_is_an_error(noisy, wspecifier, compress):
    write_table(wspecifier, {"key": noisy[:9, :2]}, compress)
    whole = Path("whole").read_bytes().rstrip(b"\n")
    for size in range(1, len(whole)):
        Path("cut").write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut, utterance k"):
            read_table("ark:cut")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize("mark", [b"PKL", b"\0BPKL ", b"NPY"])
@pytest.mark.parametrize("rspecifier", ["ark:in.ark", "scp:in.scp"])
def test_nothing_is_unpickled(mark, rspecifier):
    Path("in.ark").write_bytes(b"a " + mark + pickle.dumps(Trap()))
    Path("in.scp").write_text("a in.ark:2\n")
    with pytest.raises(InputError, match="utterance a"):
        read_table(rspecifier)
    assert not Path("sprung").exists()


@pytest.mark.parametrize(("rows", "columns"), [(2**31 - 1, 23), (-1, 23), (10**7, 23)])
def test_a_false_size_is_refused(rows, columns):
    Path("in.ark").write_bytes(b"a \0BFM " + struct.pack("<bibi", 4, rows, 4, columns))
    with pytest.raises(InputError, match=r"limit|truncated"):
        read_table("ark:in.ark")


@pytest.mark.parametrize(
    ("text", "wanted"),
    [("[ 0 1.5 ]", [[0, 1.5]]), ("[1e-05 2] ", [[1e-5, 2]]), ("[]", np.empty((0, 0))), ("[ 1 ; 2 ]", [[1], [2]])],
)
def test_text_forms_that_kaldiio_misreads(text, wanted):
    Path("in.ark").write_text(f"a {text}\n\nb {text}\n")
    assert_tables_close(read_table("ark:in.ark"), dict.fromkeys("ab", np.float32(wanted)))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a [ 1 2\n3 ]", "row 1 has 1"),
        ("a [ 1,5 ]", "numbers like"),
        ("a [\r1\r2 ]\r", "carriage returns"),
        ("a [ 1 ]\na [ 2 ]", "twice"),
    ],
)
def test_bad_text_is_explained(text, complaint):
    Path("in.ark").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_table("ark:in.ark")


@pytest.mark.parametrize(
    ("kind", "saved"), [(k, s) for k in ("ark", "scp") for s in SAVED_AS if (k, s) != ("ark", "cr")]
)
def test_text_as_people_save_it(archive, kind, saved):
    write_table("ark,t:text", archive)
    Path("ça va").write_bytes(SAVED_AS[saved](Path("text" if kind == "ark" else "in.scp").read_text()))
    assert_tables_close(read_table(f"{kind}:ça va"), archive, atol=1e-5)


@pytest.mark.parametrize(
    ("bounds", "rows"),
    [("[:,2:3]", 120), ("[110:122]", 10), ("[110:123]", None), ("[5:4]", None), ("[0:1,0:23]", None)],
)
def test_ranges_follow_kaldis_rule(archive, bounds, rows):
    Path("ranged").write_text(f"a in.ark:2{bounds}\n")
    if rows:
        assert len(read_table("scp:ranged")["a"]) == rows
    else:
        with pytest.raises(InputError, match="does not fit"):
            read_table("scp:ranged")


@pytest.mark.parametrize("rspecifier", ["scp:in.scp", "ark:in.ark", "ark:cat in.ark |", "ark,s:in.ark"])
def test_lookups_in_any_order(archive, rspecifier):
    with MatrixTable(rspecifier) as table:
        assert np.array_equal(table["b"], archive["b"])
        with pytest.raises(InputError, match="utterance bb: the table lacks"):
            table["bb"]
        assert all(np.array_equal(table[key], archive[key]) for key in "ca")


@pytest.mark.parametrize("text", ["x.ark", "ark,scp:a,b", "ark, t:a", "ark,f:a", "ark:a ", "t:a"])
def test_bad_rspecifiers(text):
    with pytest.raises(InputError):
        parse_rspecifier(text)


@pytest.mark.parametrize("text", ["scp,ark:a,b", "ark,scp:a", "ark,scp:-,b", "ark,cs:a"])
def test_bad_wspecifiers(text):
    with pytest.raises(InputError):
        parse_wspecifier(text)


@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_a_long_matrix_is_written_in_pieces_that_join(tmp_path, form):
    matrices = {"long": np.arange(50_002, dtype=np.float32).reshape(-1, 2)}
    write_table(f"{form}:{tmp_path}/out", matrices)
    assert_tables_close(read_table(f"ark:{tmp_path}/out"), matrices)
