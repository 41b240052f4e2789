import io

import numpy as np
import pytest
import soundfile

from mdfront import InputError
from mdfront.io.audio.clips import AudioTable, Clip

SAMPLES = (np.sin(np.arange(8000) / 9) * 16000).astype(np.int16) / np.float32(32768)


def encoded(samples=SAMPLES, kind="WAV", subtype="PCM_16", endian="FILE"):
    soundfile.write(buffer := io.BytesIO(), samples, 8000, subtype, endian, kind)
    return buffer.getvalue()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "é b.raw"  # The suffix must not matter.


@pytest.mark.parametrize(
    "form",
    [
        *(("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        ("WAVEX", "PCM_24"),
        ("FLAC", "PCM_16"),
        ("NIST", "PCM_16", "BIG"),
        ("NIST", "ULAW"),
    ],
)
def test_every_encoding_gives_the_same_samples(path, form):
    path.write_bytes(encoded(SAMPLES, *form))
    for location in (str(path), f"cat '{path}' |"):
        samples, rate = Clip(location).read()
        assert rate == 8000
        np.testing.assert_allclose(samples, SAMPLES, atol=0.02 if form[1] in ("PCM_U8", "ULAW") else 1e-6)


@pytest.mark.parametrize("size", [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x00\xf0\xff\x7f"])
def test_a_streamed_header_reads_to_the_end(path, size):
    whole = encoded()
    path.write_bytes(whole[:4] + size + whole[8:40] + size + whole[44:])
    assert np.array_equal(Clip(str(path)).read()[0], SAMPLES)


@pytest.mark.parametrize("kind", ["WAV", "NIST", "FLAC"])
def test_a_truncated_file_is_not_taken_for_a_short_one(path, kind):
    path.write_bytes(encoded(kind=kind)[:-900])
    with pytest.raises(InputError, match=r"b\.raw: .*(truncated|whole)"):
        Clip(str(path)).read()


def test_channels(path):
    path.write_bytes(encoded(np.column_stack([SAMPLES, -SAMPLES])))
    assert np.array_equal(Clip(str(path), channel=1).read()[0], -SAMPLES)
    with pytest.raises(InputError, match="no channel 2"):
        Clip(str(path), channel=2).read()


def test_segments_round_and_overshoot_as_in_kaldi(path):
    path.write_bytes(encoded())
    assert np.array_equal(Clip(str(path), 0.10007, 0.2).read()[0], SAMPLES[801:1600])
    assert np.array_equal(Clip(str(path), 0.5, 1.4).read()[0], SAMPLES[4000:])
    with pytest.raises(InputError, match="beyond the recording"):
        Clip(str(path), 0.5, 1.6).read()


def test_an_archive_of_waves(path):
    path.write_bytes(b"a " + encoded() + b"b " + encoded(-SAMPLES))
    with AudioTable(f"ark:{path}") as table:
        assert np.array_equal(dict(table.records())["b"].read()[0], -SAMPLES)
    assert np.array_equal(Clip(f"{path}:2").read()[0], SAMPLES)


def test_a_rewritten_source_is_read_afresh(path):
    for samples in (SAMPLES, -SAMPLES):
        path.write_bytes(encoded(samples))
        assert np.array_equal(Clip(f"cat '{path}' |").read()[0], samples)


@pytest.mark.parametrize("content", [b"", b"words", encoded(SAMPLES * np.nan, subtype="FLOAT")])
def test_what_is_not_sound_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"b\.raw"):
        Clip(str(path)).read()


def shorten(samples, silent_blocks=0):
    """The plainest valid stream: version 2, 16-bit little-endian, one block without prediction."""

    def rice(value, bits):
        return "0" * (value >> bits) + "1" + (format(value % (1 << bits), f"0{bits}b") if bits else "")

    header = "".join(
        rice(value.bit_length(), 2) + rice(value, value.bit_length()) for value in (5, 1, len(samples), 0, 0, 0)
    )
    block = (
        rice(0, 2) + rice(13, 3) + "".join(rice(2 * value if value >= 0 else -2 * value - 1, 14) for value in samples)
    )
    bits = header + block + rice(8, 2) * silent_blocks + rice(4, 2)
    bits += "0" * (-len(bits) % 32)
    return b"ajkg\2" + int(bits, 2).to_bytes(len(bits) // 8, "big")


def shortened(samples, silent_blocks=0):
    fields = f"sample_count -i {len(samples)}\nsample_rate -i 8000\nchannel_count -i 1\nsample_n_bytes -i 2"
    coding = "sample_byte_format -s2 01\nsample_coding -s26 pcm,embedded-shorten-v2.00"
    header = f"NIST_1A\n   1024\n{fields}\n{coding}\nend_head\n"
    return header.encode().ljust(1024) + shorten([int(value * 32768) for value in samples], silent_blocks)


def test_shortened_sphere(path):
    path.write_bytes(shortened(SAMPLES[:200]))
    assert np.array_equal(Clip(str(path)).read()[0], SAMPLES[:200])


def test_shorten_cannot_unpack_without_end(path):
    path.write_bytes(shortened(SAMPLES, silent_blocks=2000))
    with pytest.raises(InputError, match="maximum decoded length"):
        Clip(str(path)).read()


@pytest.mark.parametrize("rate", [1, 2**31 - 1])
def test_an_impossible_rate_is_refused(path, rate):
    whole = encoded()
    path.write_bytes(whole[:24] + rate.to_bytes(4, "little") + whole[28:])
    with pytest.raises(InputError, match=f"its rate is {rate} Hz"):
        Clip(str(path)).read()
