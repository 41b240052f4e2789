import numpy as np
import pytest

from mdfront import MelConfig
from mdfront.network.training.batches import Mixer
from mdfront.runs.train import AudioSample

HISS = np.random.default_rng(0).normal(size=20000)


def test_batches_are_seeded_and_targets_lie_under_the_bound(audio):
    first, again = (
        Mixer([audio], [HISS], config=None, variety=1, causal=False, seed=[3], pool_size=8) for _ in range(2)
    )
    for _ in range(8):
        batch = first.batch(600)
        assert np.array_equal(batch.inputs, again.batch(600).inputs)
        assert np.isfinite(batch.inputs).all()
        assert np.isfinite(batch.harmonics).all()
        assert (batch.target <= batch.noisy).all()


def test_training_from_scratch_lowers_the_validation_loss(audio):
    pytest.importorskip("torch")
    from mdfront.network.training.trainer import Plan, Trainer

    trainer = Trainer(Plan(20, 0.02, 0.5, MelConfig(), causal=True, seed=0), [audio], [audio], [HISS])
    before = trainer.validate()
    for _ in range(20):
        trainer.advance()
    assert trainer.validate() < 0.9 * before


def test_the_audio_in_memory_is_capped():
    sample = AudioSample(hours=10 / 3600, seed=0)
    for n in range(40):
        sample.add(str(n % 2), HISS[:8000], 8000)
    assert sum(map(len, sample.take())) == 160000
