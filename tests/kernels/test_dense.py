import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding

from mdfront.kernels.dense import ALIKE, BY_ROW, MAX_INPUTS, NORMALISED, dense, pack
from mdfront.kernels.smoothing import smooth
from tests.helpers import ROOT


@given(st.integers(0, 19), st.sampled_from([2, 114, 480]), st.sampled_from([1, 40, 96]), st.booleans())
def test_equals_the_float_product(rows, inputs, outputs, relu):
    rng = np.random.default_rng(rows)
    x = (rng.normal(size=(rows, inputs)) * rng.choice([0, 1e-3, 1, 1e3], (rows, 1))).astype(np.float32)
    weights, bias = rng.normal(size=(outputs, inputs)), rng.normal(size=outputs)
    wanted = np.maximum(x @ weights.T + bias, 0 if relu else -np.inf)
    error = np.abs(pack(weights, bias)(x, BY_ROW, relu=relu)[:, :outputs] - wanted)
    assert (error <= 4e-3 * np.linalg.norm(x, axis=1, keepdims=True) + 1e-6).all()


@given(st.integers(1, 19), st.sampled_from([2, 40, 480]), st.booleans())
def test_rows_that_are_alike_may_share_a_scale(rows, inputs, relu):
    rng = np.random.default_rng(rows)
    x, weights = rng.normal(size=(rows, inputs)).astype(np.float32), rng.normal(size=(32, inputs))
    wanted = np.maximum(x @ weights.T, 0 if relu else -np.inf)
    np.testing.assert_allclose(pack(weights)(x, ALIKE, relu=relu), wanted, atol=4e-3 * inputs**0.5)


@pytest.mark.parametrize("inputs", [2, 32, 34, 192, MAX_INPUTS])
@pytest.mark.parametrize("form", [BY_ROW, ALIKE])
def test_the_largest_sum_does_not_overflow(inputs, form):
    ones = np.ones((9, inputs), np.float32)
    np.testing.assert_allclose(pack(ones)(-ones, form)[:, :9], -inputs, 1e-5)


def test_a_misfit_is_refused_before_any_memory_is_read():
    with pytest.raises(ValueError, match="do not fit"):
        pack(np.ones((5, 4)))(np.ones((3, 6), np.float32))
    with pytest.raises(ValueError, match="do not fit"):
        pack(np.ones((32, 4)))(np.ones((3, 4), np.float32), onto=np.ones((2, 32), np.float32))


@given(st.integers(1, 53), st.sampled_from([2, 64, 96]), st.integers(0, 12), st.booleans(), st.booleans())
def test_a_norm_a_convolution_and_a_sum_equal_their_plain_forms(rows, width, dilation, normalised, relu):
    rng = np.random.default_rng(rows)
    x, earlier = np.float32(rng.normal(1, 2, (rows, width))), np.float32(rng.normal(size=(rows, 64)))
    plain = (x - x.mean(axis=1, keepdims=True)) / np.sqrt(x.var(axis=1, keepdims=True) + 1e-5) if normalised else x
    if dilation:
        padded = np.pad(plain, ((dilation, dilation), (0, 0)))
        plain = np.hstack([padded[tap * dilation :][:rows] for tap in range(3)])
    weights, bias = rng.normal(size=(64, plain.shape[1])), rng.normal(size=64)
    wanted = np.maximum(plain @ weights.T + bias + earlier, 0 if relu else -np.inf)
    pack(weights, bias)(x, NORMALISED if normalised else ALIKE, dilation=dilation, relu=relu, onto=earlier)
    np.testing.assert_allclose(earlier, wanted, atol=8e-3 * plain.shape[1] ** 0.5)


@pytest.mark.parametrize("gain", [0.1, 100])
def test_columns_beside_a_normalised_input_keep_their_size(gain):
    rng = np.random.default_rng(0)
    x, beside, weights = (np.float32(rng.normal(size=shape)) for shape in ((13, 96), (13, 16), (32, 112)))
    normal = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    found = pack(weights)(5 * x, NORMALISED, beside=gain * beside)
    np.testing.assert_allclose(found, np.hstack([normal, gain * beside]) @ weights.T, atol=0.03 + 0.01 * gain)


def test_on_a_processor_without_wide_vectors():
    code = "from tests.kernels.test_dense import *; test_equals_the_float_product()"
    plain = {"NUMBA_CPU_NAME": "generic", "MDFRONT_NO_CACHE": "1"}
    done = subprocess.run([sys.executable, "-c", f"import tests.conftest; {code}"], env=os.environ | plain, cwd=ROOT)
    assert done.returncode == 0


def test_the_form_for_arm_is_right_and_cross_compiles_to_vector_products(monkeypatch):
    monkeypatch.setattr("mdfront.kernels.tiles._is_x86", bool)
    for_arm = numba.njit(dense.py_func)
    rng = np.random.default_rng(0)
    x, nothing = rng.normal(size=(13, 64)).astype(np.float32), np.empty((0, 0), np.float32)
    arguments = x, *pack(rng.normal(size=(32, 64))), ALIKE, nothing, 0, True, nothing
    np.testing.assert_allclose(for_arm(*arguments), dense(*arguments), atol=0.01)

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    code = for_arm.inspect_llvm(for_arm.signatures[0])
    code = code.replace("@llvm.x86.", "@outside.")  # Numba counts references with one of x86's own intrinsics.
    module = binding.parse_assembly(re.sub(r'"target-(cpu|features)"="[^"]*"| immarg', "", code))
    machine = binding.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine(opt=3, codemodel="small")
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    loops = [block for block in re.split(r"\n\.LBB|\bb\.\w+", machine.emit_assembly(module)) if "smlal" in block]
    assert max(len(re.findall(r"smlal2?\s+v\d+\.4s", block)) for block in loops) >= 16
    assert not any(re.search(r"\b(str|stp)\s+q", block) for block in loops)  # The sums stay in registers.


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 3))
def test_smoothing_equals_its_plain_form(frames, bands, passes):
    wanted = values = np.random.default_rng(0).normal(size=(frames, bands)).astype(np.float32)
    for _ in range(2 * passes):
        padded = np.pad(wanted, ((1, 1), (0, 0)), mode="edge")
        wanted = (0.2 * padded[:-2] + 0.6 * wanted + 0.2 * padded[2:]).T
    np.testing.assert_allclose(smooth(values, passes), wanted, atol=1e-5)
