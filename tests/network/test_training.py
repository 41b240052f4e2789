import numpy as np
import pytest
from scipy.signal import correlate

from mdfront import InputError, MelConfig
from mdfront.commands.training_audio import AudioSample
from mdfront.network.training import damage
from mdfront.network.training.batches import Corpus, Mixer
from mdfront.network.training.rooms import Rooms, checked_response, convolve, early_part, synthetic_room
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


def trainer_of(audio, architecture, jobs=1):
    from mdfront.network.training.loop import Plan
    from mdfront.network.training.trainer import Trainer, graph_for

    plan = Plan(12, 0.03, 0.5, 0.2, architecture, causal=True, config=MelConfig(), seed=0)
    return Trainer(plan, graph_for(plan, random_weights(architecture, True)), Corpus([audio], [HISS]), [audio], jobs)


@pytest.mark.parametrize("architecture", ["subband", "unet"])
def test_training_lowers_the_validation_loss(audio, architecture, short_training):
    trainer = trainer_of(audio, architecture)
    before = trainer.validate()
    for _ in range(12):
        trainer.advance()
    assert trainer.validate() < 0.9 * before


def test_two_cores_give_the_weights_of_one(audio, short_training):
    one, two = (trainer_of(audio, "subband", jobs) for jobs in (1, 2))
    for _ in range(3):
        assert one.advance() == two.advance()
    assert all(np.array_equal(weight, two.weights()[name]) for name, weight in one.weights().items())


def test_the_audio_in_memory_is_capped():
    sample = AudioSample(hours=10 / 3600, seed=0)
    for n in range(40):
        sample.add(str(n % 2), HISS[:8000], 8000)
    assert sum(map(len, sample.take())) == 160000
