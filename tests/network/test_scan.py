import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mdfront.network.base import STRIDE, WINDOW
from mdfront.network.subband.scan import scan

torch = pytest.importorskip("torch")


def plain_scan(drive, causal):
    sides = []
    for side in range(2):
        backwards = side and not causal
        logits, candidates = (drive.flip(0) if backwards else drive)[:, :, side].chunk(2, dim=2)
        held, states = 0, []
        for gate, candidate in zip(logits.sigmoid(), candidates, strict=True):
            held = (1 - gate) * held + gate * candidate
            states.append(held)
        sides.append(torch.stack(states[::-1] if backwards else states))
    return torch.stack(sides, dim=2)


@given(st.integers(1, 12) | st.just(70), st.integers(1, 3), st.integers(1, 40), st.booleans())
def test_the_scan_and_its_gradient_equal_their_plain_forms(steps, rows, cells, causal):
    from mdfront.network.subband.graph import Memory
    from mdfront.network.training.cpu_scan import CpuScan

    rng = np.random.default_rng(steps)
    drive = np.float32(rng.normal(0, 3, (steps, rows, 2, 2 * cells)))
    slope = np.float32(rng.normal(0, 1, (steps, rows, 2, cells)))
    exact = torch.tensor(drive, dtype=torch.float64, requires_grad=True)
    wanted = plain_scan(exact, causal)
    wanted.backward(torch.tensor(slope))
    found = scan(drive, np.zeros((2, rows, cells), np.float32), causal).reshape(slope.shape)
    np.testing.assert_allclose(found, wanted.detach(), atol=1e-4)
    for recur in (Memory(causal), lambda drive: CpuScan.apply(drive, causal)):
        own = torch.tensor(drive, requires_grad=True)
        states = recur(own.flatten(2)[None]).view(slope.shape)
        states.backward(torch.tensor(slope))
        np.testing.assert_allclose(states.detach(), wanted.detach(), atol=1e-4)
        np.testing.assert_allclose(own.grad, exact.grad, atol=1e-4)


def test_the_recurrence_in_torch_remembers_for_the_longest_window():
    from mdfront.network.sequences import MAX_STEPS, recurrence

    assert STRIDE * MAX_STEPS >= WINDOW
    ones = torch.ones(1, MAX_STEPS, 1)
    np.testing.assert_array_equal(recurrence(ones, ones).flatten(), 1 + np.arange(MAX_STEPS))
