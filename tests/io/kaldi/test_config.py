import pytest

from mdfront import InputError, MelConfig, read_mel_config
from mdfront.io.kaldi.config import format_config, read_config
from tests.helpers import SAVED_AS

TEXT = "# ours\n--num-mel-bins=30\n--NUM_MEL_BINS=40 # later wins\n--snip-edges=F\n--htk-compat\n--high-freq=-400\n"


@pytest.mark.parametrize("saved", SAVED_AS)
def test_kaldis_syntax_as_people_save_it(tmp_path, saved):
    (tmp_path / "a.conf").write_bytes(SAVED_AS[saved](TEXT))
    assert read_mel_config(tmp_path / "a.conf") == MelConfig(
        num_mel_bins=40, snip_edges=False, high_freq=-400, dither=1
    )


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--num-mel-bin=40", r":2: --num-mel-bin is not an option"),
        ("--num-mel-bins 40", r":2: .*--name=value"),
        ("--dither=0,5", r":2: .*decimal point"),
        ("--snip-edges=", r":2: .*true or false"),
        ("--subtract-mean=true", r":2: .*not supported"),
        ("--frame-length=0.025", "milliseconds"),
        ("--high-freq=9000", "inside 0..8000"),
        ("--dither=nan", "finite"),
        ("--num-mel-bins=99999999999", r"3\.\.512"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, complaint):
    (tmp_path / "a.conf").write_text(f"--low-freq=20\n{line}\n")
    with pytest.raises(InputError, match=rf"a\.conf.*{complaint}"):
        read_config(tmp_path / "a.conf")


def test_written_configs_read_back_the_same(shared, tmp_path):
    paths = sorted(shared.glob("kaldi/conf/*.conf"))
    assert paths
    for path in paths:
        (tmp_path / "copy").write_bytes(format_config(read_config(path).features))
        assert read_config(tmp_path / "copy") == read_config(path)
