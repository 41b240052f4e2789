"""Lhotse's cuts of several channels."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from lhotse import AudioSource, CutSet, Fbank, MonoCut, Recording, SupervisionSegment, load_manifest, validate

import mdfront
from mdfront.corpora import EnhancedFbank, enhance_cuts
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.text import read_keyed
from tests.corpora.test_prepare import make
from tests.helpers import read_audio
from tests.spatial.room import RATE, meeting

MEETING, _, TURNS = meeting(3)


@pytest.fixture
def cut(tmp_path):
    soundfile.write(tmp_path / "m.wav", MEETING.T, RATE, "FLOAT")
    cut = Recording.from_file(tmp_path / "m.wav").to_cut()
    cut.supervisions = [
        SupervisionSegment(f"turn{n}", "m", start, round(end - start, 1), [0, 1, 2], f"text {n}", speaker=talker)
        for n, (talker, start, end) in enumerate(TURNS)
    ]
    return cut


def assert_features_of(cut, samples):
    assert isinstance(cut, MonoCut)
    validate(cut, read_data=True)
    np.testing.assert_allclose(cut.load_features(), EnhancedFbank().extract(samples, RATE), atol=0.02)
    assert cut.features_type == Fbank.name


def test_a_meeting_gives_a_cut_for_each_supervision(cli, cut):
    CutSet([cut]).to_file("in.jsonl")
    assert "--beamform" in cli("enhance-cuts", "in.jsonl", "out.jsonl", "feats", status=255).err
    cli("enhance-cuts", "--beamform", "--reference=1", "in.jsonl", "out.jsonl", "feats")
    separated = mdfront.separate(MEETING, RATE, TURNS, reference=1)
    for n, (found, samples) in enumerate(zip(load_manifest("out.jsonl"), separated, strict=True)):
        (segment,) = found.supervisions
        assert (found.id, found.start, found.channel) == (f"turn{n}", TURNS[n][1], 1)
        assert (segment.start, segment.text) == (0, f"text {n}")
        assert_features_of(found, samples)


def test_one_talker_stays_one_cut(cut, tmp_path):
    part = cut.drop_supervisions().truncate(offset=0.5, duration=2.5, preserve_id=True).with_channels([2, 0])
    (found,) = enhance_cuts([part], tmp_path / "feats", beamform=True)
    assert (found.id, found.channel) == (cut.id, part.channel[0])
    assert_features_of(found, mdfront.beamform(MEETING[part.channel, 8000:48000], RATE))


def test_trimmed_cuts_keep_their_ids(cut, tmp_path):
    trimmed = cut.trim_to_supervisions(keep_all_channels=True)
    found = enhance_cuts(trimmed, tmp_path / "feats", beamform=True)
    assert [own.id for own in found] == [own.id for own in trimmed]
    assert [[segment.id for segment in own.supervisions] for own in found] == [["turn0"], ["turn1"], ["turn2"]]


@pytest.mark.parametrize("direction", ["center", "left"])
def test_cuts_that_were_trimmed_with_context_stay_whole(cut, tmp_path, direction):
    cut = cut.truncate(duration=4).drop_supervisions()
    cut.supervisions = [
        SupervisionSegment(name, "m", start, 0.6, [0, 1, 2], speaker=name) for name, start in (("a", 1.5), ("b", 2.0))
    ]
    trimmed = cut.trim_to_supervisions(min_duration=2, context_direction=direction, keep_all_channels=True).to_eager()
    for before, after in zip(trimmed, enhance_cuts(trimmed, tmp_path / "feats", beamform=True), strict=True):
        assert (after.id, after.duration, len(after.supervisions)) == (before.id, 2, 2)


@pytest.mark.parametrize("seconds", [2, 2.5], ids=["plain", "padded"])
def test_several_channels_are_refused_without_beamforming(cut, tmp_path, seconds):
    with pytest.raises(mdfront.InputError, match="several channels"):
        enhance_cuts([cut.truncate(duration=2).pad(seconds)], tmp_path / "feats")


def test_a_padded_cut_is_beamformed(cut, tmp_path):
    padded = cut.drop_supervisions().truncate(duration=2).pad(2.5, direction="both")
    (found,) = enhance_cuts([padded], tmp_path / "feats", beamform=True)
    assert found.id == padded.id
    assert_features_of(found, mdfront.beamform(np.pad(MEETING[:, :32000], ((0, 0), (4000, 4000))), RATE))


def test_channels_are_found_by_number_whatever_the_order_of_the_sources(tmp_path):
    channels = MEETING[:2, :32000] * np.float32([[1], [0.1]])
    for n, channel in enumerate(channels):
        soundfile.write(tmp_path / f"{n}.wav", channel, RATE, "FLOAT")
    recording = Recording("r", [AudioSource("file", [n], str(tmp_path / f"{n}.wav")) for n in (1, 0)], RATE, 32000, 2.0)
    (found,) = enhance_cuts([recording.to_cut()], tmp_path / "feats", beamform=True, reference=1)
    assert_features_of(found, mdfront.beamform(channels, RATE, reference=1))


def test_mc_wsj_av_has_its_arrays(cli, shared):
    cli("prepare", "mc-wsj-av", make("mc-wsj-av", shared, Path("copy")), "out")
    (recording,) = load_manifest("out/mc_wsj_av_recordings_dev_array1_all.jsonl.gz")
    (listed,) = read_keyed("out/mc_wsj_av/dev_array1_all/wav.scp").values()
    assert recording.num_channels == 2
    for source, location in zip(recording.sources, microphones_beside(listed), strict=True):
        assert source.source == location
    np.testing.assert_array_equal(recording.load_audio(channels=0)[0], read_audio(listed)[: recording.num_samples])
