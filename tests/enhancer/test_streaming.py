import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mdfront
from mdfront import MelConfig, Options
from mdfront.methods.masks.noise import RunningNoise, first_frames_noise
from mdfront.methods.table import IMPUTERS, MASKS, streaming
from tests.enhancer.mutes import MUTES, NOISY
from tests.helpers import mix, read_audio

PAIRS = [(mask, imputer) for mask in streaming(MASKS) for imputer in streaming(IMPUTERS)]


def through(stream, signal, cuts=()):
    return np.concatenate([*map(stream.push, np.split(signal, sorted(cuts))), stream.finish()])


@pytest.mark.parametrize(("mask", "imputer"), PAIRS)
def test_the_cuts_do_not_matter(audio, noisy, mask, imputer):
    stream = mdfront.Stream(MelConfig(dither=1.0), mask=mask, imputer=imputer)

    @given(st.sampled_from([audio[:9000], noisy[:60]]), st.lists(st.floats(0, 1), max_size=30))
    def check(signal, shares):
        assert np.array_equal(through(stream, signal, [int(len(signal) * x) for x in shares]), through(stream, signal))

    check()


@pytest.mark.parametrize("config", [MelConfig(), MelConfig.lhotse(), MelConfig(frame_length=50, use_power=False)])
@pytest.mark.parametrize("length", [0, 1, 90, 400, 900, 1500, 1700, 1860, 2020, 2180, 30000])
def test_it_equals_the_causal_network_offline(audio, config, length):
    options, samples = Options(causal=True, contrast=0), audio[9000 : 9000 + length]
    noisy, stream = mdfront.log_mel(samples, config), mdfront.Stream(config, options=options)
    for heard in (None, samples):
        wanted = mdfront.Enhancer(config, options=options)(noisy, audio=heard).log_mel
        found = through(stream, noisy if heard is None else samples)
        assert found.shape == wanted.shape
        np.testing.assert_allclose(found, wanted, atol=0.03)


@pytest.mark.parametrize("mask", ["learned", "snr"])
@pytest.mark.parametrize("config", [MelConfig(), MelConfig(sample_frequency=8000, snip_edges=False)])
def test_frames_come_as_soon_as_it_says(audio, mask, config):
    stream, count, waits = mdfront.Stream(config, mask=mask, imputer="soft-mean"), 0, []
    first_end = config.window_size if config.snip_edges else (config.window_size + config.window_shift) // 2
    for pushed in range(1, 8000):
        if ready := len(stream.push(audio[pushed - 1 : pushed])):
            waits.append((pushed - first_end - count * config.window_shift) / config.sample_frequency)
            count += ready
    assert max(waits) == pytest.approx(stream.look_ahead)
    assert stream.look_ahead <= 0.2


@pytest.mark.parametrize("mask", ["learned", "snr"])
def test_memory_is_constant(audio, mask):
    stream, sizes = mdfront.Stream(mask=mask), []
    stream.push(audio)
    tracemalloc.start()
    for _ in range(5):
        stream.push(audio)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 40_000  # Keeping the frames alone would take 150 kB.


@pytest.mark.parametrize(("mask", "imputer"), [("learned", "learned"), ("snr", "soft-mean")])
def test_it_cleans_also_after_silence_and_much_later(shared, mask, imputer):
    speech = read_audio(sorted(shared.glob("data/librispeech/test/*"))[0])[:64000]
    mixture = mix(speech, np.random.default_rng(0).standard_normal(len(speech)).astype(np.float32), 5)
    clean, stream = mdfront.log_mel(speech), mdfront.Stream(mask=mask, imputer=imputer)
    found = through(stream, np.concatenate([np.zeros(16000, np.float32), np.tile(mixture, 20)]))[100:]
    for start in (0, 19 * 400):
        error = np.abs(found[start:][: len(clean)] - clean).mean()
        assert error < 0.7 * np.abs(mdfront.log_mel(mixture) - clean).mean()


def test_the_first_frames_estimate_is_the_offline_one(noisy):
    tracker = RunningNoise(10, first_frames=10)
    found = [tracker(noisy[start : start + 4]) for start in range(0, 20, 4)]
    np.testing.assert_allclose(found[-1], first_frames_noise(noisy, 10)[:4], atol=1e-4)


def test_misuse_is_explained(audio, noisy):
    with pytest.raises(mdfront.InputError, match="needs whole utterances"):
        mdfront.Stream(imputer="sparse")
    stream = mdfront.Stream()
    first = stream.push(noisy[:50])
    for chunk, complaint in ((audio, "both audio and frames"), (noisy[:, :9], "9 columns"), (noisy * np.nan, "nan")):
        with pytest.raises(mdfront.InputError, match=complaint):
            stream.push(chunk)
    assert np.array_equal(np.concatenate([first, through(stream, noisy[50:])]), through(stream, noisy))


def test_the_safe_blend_of_a_stream_is_that_of_the_whole(audio):
    config = mdfront.MelConfig.lhotse()
    noisy, stream = mdfront.log_mel(np.concatenate([audio / 300, audio]), config), mdfront.Stream(config)
    wanted = mdfront.Enhancer(config, options=mdfront.Options(causal=True))(noisy).log_mel
    np.testing.assert_allclose(np.concatenate([stream.push(noisy), stream.finish()]), wanted, atol=0.03)


@pytest.mark.parametrize("start", [0, 16000], ids=["at first", "later"])
@pytest.mark.parametrize(
    ("is_audio", "name"),
    [(is_audio, name) for is_audio in (False, True) for name in MUTES if is_audio or name != "A-law"],
)
def test_after_a_mute_it_removes_as_much_as_without(is_audio, name, start):
    """In log-mels, an idle A-law line cannot be told from a quiet room."""
    config, mute = MelConfig.lhotse(), MUTES[name]

    def removed(samples):
        noisy = mdfront.log_mel(samples, config)
        return (noisy - through(mdfront.Stream(config), samples if is_audio else noisy))[-90:].mean()

    wanted = removed(NOISY[: start + 16000])
    assert wanted > 0.4
    assert removed(np.concatenate([NOISY[:start], mute, NOISY[start : start + 16000]])) > 0.85 * wanted


@given(
    lengths=st.lists(st.integers(0, 2000) | st.integers(0, 300), max_size=6),
    shares=st.lists(st.floats(0, 1), max_size=9),
    config=st.sampled_from([MelConfig(dither=1.0), MelConfig.lhotse()]),
    mute=st.sampled_from(list(MUTES.values())),
)
def test_mutes_change_neither_the_count_of_frames_nor_the_effect_of_cuts(audio, lengths, shares, config, mute):
    samples = np.concatenate([audio[:0], *((audio if n % 2 else mute)[:length] for n, length in enumerate(lengths))])
    stream, noisy = mdfront.Stream(config), mdfront.log_mel(samples, config)
    for signal in (samples, noisy):
        whole = through(stream, signal)
        assert whole.shape == noisy.shape
        assert np.array_equal(through(stream, signal, [int(len(signal) * x) for x in shares]), whole)


def test_frames_keep_their_places_around_a_mute(audio):
    samples, config = np.insert(audio[:24000], 12000, np.zeros(5055)), MelConfig.lhotse()
    found = through(mdfront.Stream(config, options=Options(strength=1e-6)), samples)
    assert (abs(found - mdfront.log_mel(samples, config)).max(axis=1) > 1e-3).sum() <= 4  # those at its two edges
