import numpy as np
import pytest
from scipy.signal import correlate

from mdfront import InputError, MelConfig, load_model, log_mel
from mdfront.commands.training_audio import AudioSample
from mdfront.features.cepstra import cepstral_matrix
from mdfront.network.subband.sizes import SIZES
from mdfront.network.training import damage, scenes, spectrum_pool
from mdfront.network.training.batches import Corpus, Mixer
from mdfront.network.training.rooms import Rooms, checked_response, convolve, early_part, synthetic_room
from mdfront.network.training.styles import whispered
from mdfront.network.training.talkers import Talkers
from mdfront.network.training.voices import Voices
from tests.helpers import CLEAN, read_audio
from tests.network.helpers import random_weights

HISS = np.random.default_rng(0).normal(size=20000)
ROOM = synthetic_room(np.random.default_rng(0))


def mixer_of(speech, **settings):
    usual = {"config": None, "variety": 1, "room_share": 0.5, "seed": [3], "pool_size": 8}
    return Mixer(Corpus([speech], [HISS], [ROOM]), **usual | settings)


def test_batches_are_seeded_and_targets_lie_under_the_bound(audio):
    first, again = mixer_of(audio), mixer_of(audio)
    for _ in range(12):
        batch = first.batch(2000)
        assert np.array_equal(batch.noisy, again.batch(2000).noisy)
        assert all(np.isfinite(array).all() for array in (batch.noisy, batch.fine, batch.dry, batch.level))
        assert (np.maximum(batch.dry, batch.wet) <= batch.noisy).all()


def test_only_a_room_parts_the_two_targets():
    speech = read_audio(CLEAN)
    dry, wet = (mixer_of(speech, room_share=share, snr=40, steady=True).batch(4000) for share in (0, 1))
    assert np.array_equal(dry.dry, dry.wet)
    assert (wet.wet - wet.dry).mean() > 0.5
    assert wet.dry_reliable.mean() < 0.7 * wet.wet_reliable.mean()


@pytest.mark.parametrize("seed", range(6))
def test_a_room_leaves_the_direct_sound_where_it_was(seed):
    measured = np.r_[np.zeros(700), 0.6, np.zeros(200), 1, 0.02 * HISS[:8000] * np.exp(-np.arange(8000) / 1500)]
    response, click = Rooms([measured]).draw(np.random.default_rng(seed)), np.float32(np.arange(9000) == 1000)
    for part in (response, early_part(response)):
        heard = np.abs(convolve(click, part))
        assert np.argmax(heard > 0.25 * heard.max()) == pytest.approx(1000, abs=2)
    assert heard[1000 + 1800 :].max() < 1e-3 * heard.max()


def test_every_measured_room_is_taken_and_no_noise_is(shared):
    for path in shared.glob("data/rooms/*/*.flac"):
        assert np.linalg.norm(checked_response(read_audio(path))) == pytest.approx(1, abs=1e-3)
    for path in shared.glob("data/noise/test/*"):
        with pytest.raises(InputError, match="does not die away"):
            checked_response(read_audio(path))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("harm", [damage.compressed, damage.telephoned, damage.clipped])
def test_damage_changes_the_sound_but_not_its_timing(audio, harm, seed):
    found = harm(audio, np.random.default_rng(seed))[: len(audio)]
    assert (found - audio).var() > 1e-4 * audio.var()
    assert abs(np.abs(correlate(found, audio)).argmax() - len(audio) + 1) < 32  # 2 ms, for the telephone's filter


@pytest.mark.parametrize("shape", [(64, 32), (32, 96)])
def test_muon_takes_the_steps_of_torchs_own(shape):
    torch = pytest.importorskip("torch")
    from mdfront.network.training.muon import Muon

    torch.manual_seed(0)
    ours, theirs = (torch.ones(shape, requires_grad=True) for _ in range(2))
    optimisers = [
        Muon([ours], 0.05, torch.float32),
        torch.optim.Muon([theirs], weight_decay=0.05, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
    ]
    for _ in range(3):
        ours.grad = torch.randn(shape)
        theirs.grad = ours.grad.clone()
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = 0.1
            optimiser.step()
    assert (ours - theirs).norm() < 0.03 * (theirs - 1).norm()


def trainer_of(audio, jobs=1):
    from mdfront.network.training.loop import Plan
    from mdfront.network.training.trainer import Trainer, graph_for

    plan = Plan(12, 0.03, 0.5, 0.2, causal=True, config=MelConfig(), seed=0)
    return Trainer(plan, graph_for(plan, random_weights("subband", True)), Corpus([audio], [HISS]), [audio], jobs)


def test_training_lowers_the_validation_loss(audio, short_training):
    trainer = trainer_of(audio)
    before = trainer.validate()
    for _ in range(12):
        trainer.advance()
    assert trainer.validate() < 0.9 * before


@pytest.mark.parametrize("name", ["default", "fast"])
def test_random_weights_have_the_shapes_of_the_built_in_ones(name):
    pytest.importorskip("torch")
    from mdfront.network.training.loop import Plan
    from mdfront.network.training.trainer import graph_for

    plan = Plan(1, 0.01, 0, 0, causal=False, config=None, seed=0)
    graph = graph_for(plan, None) if name == "default" else graph_for(plan, None, SIZES[name])
    built_in = load_model(None if name == "default" else name).parts["network"]
    assert {key: tuple(weight.shape) for key, weight in graph.state_dict().items()} == {
        key: weight.shape for key, weight in built_in.items()
    }


def test_two_cores_give_the_weights_of_one(audio, short_training):
    one, two = (trainer_of(audio, jobs) for jobs in (1, 2))
    for _ in range(3):
        assert one.advance() == two.advance()
    assert all(np.array_equal(weight, two.weights()[name]) for name, weight in one.weights().items())


def test_the_audio_in_memory_is_capped():
    sample = AudioSample(hours=10 / 3600, seed=0)
    for n in range(40):
        sample.add(str(n % 2), HISS[:8000], 8000)
    assert sum(map(len, sample.take())) == 160000


def turn_lengths(gains):
    return np.diff(np.flatnonzero(np.diff(gains))) / 16000


def test_every_talker_of_a_conversation_is_in_the_target():
    tone = np.sin(np.arange(90000, dtype=np.float32))
    talkers, apart = Talkers(Voices([tone], variety=0), Rooms([]), room_share=0), []
    for seed in range(12):
        speech = talkers.conversation(200000, np.random.default_rng(seed))
        assert np.array_equal(speech.wet, speech.dry)
        assert turn_lengths(speech.gains).min() >= 0.4
        for gain in np.unique(speech.gains):
            assert np.median(abs(speech.dry[speech.gains == gain])) == pytest.approx(gain, rel=0.35)
        apart.append(20 * np.log10(speech.gains.max() / speech.gains.min()))
    assert 20 < max(apart) <= 28


def test_the_floor_of_the_target_follows_whoever_has_the_turn(monkeypatch):
    monkeypatch.setattr(spectrum_pool, "_CONVERSATION_SHARE", 1)
    monkeypatch.setattr(scenes, "CHANGING_SHARE", 0)
    mixer, depths = mixer_of(read_audio(CLEAN), config=MelConfig(), room_share=0, snr=0), []
    for batch in (mixer.batch(4000) for _ in range(4)):
        for target, level in zip(batch.dry, batch.level, strict=True):
            loud, quiet = level == level.max(), level == level.min()
            if np.ptp(level) > 2 and min(loud.sum(), quiet.sum()) > 80:
                depths.append(target[loud].mean(axis=1).min() - target[quiet].mean(axis=1).min())
    assert np.median(depths) > 2


def test_some_examples_without_audio_hold_only_13_cepstra(audio):
    mixer, smooth = mixer_of(audio, config=MelConfig()), []
    for batch in (mixer.batch(4000) for _ in range(6)):
        ripple = (batch.noisy @ cepstral_matrix(23, 23, 0)[:, 13:]).std(axis=1).max(axis=1)
        assert ripple[: len(batch.fine)].min() > 0.01
        smooth += list(ripple < 1e-3)
    assert 0.05 < np.mean(smooth) < 0.3


@pytest.mark.parametrize("seed", range(6))
def test_a_whisper_has_the_rhythm_of_its_speech_but_not_the_pitch(seed):
    def periodicity(samples):
        frames = samples[: len(samples) // 640 * 640].reshape(-1, 640)
        loudest = frames[np.argsort(frames.var(axis=1))[-20:]]
        return np.mean([correlate(frame, frame)[639 + 50 : 639 + 250].max() / (frame @ frame) for frame in loudest])

    speech = read_audio(CLEAN)
    whisper = whispered(speech, np.random.default_rng(seed))
    assert whisper.std() == pytest.approx(speech.std(), rel=1e-3)
    assert periodicity(whisper) < 0.7 * periodicity(speech)
    assert np.corrcoef([log_mel(samples).mean(axis=1) for samples in (speech, whisper)])[0, 1] > 0.8
