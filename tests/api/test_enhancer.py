import ast

import numpy as np
import pytest

import mdfront
from tests.helpers import ROOT


def test_every_public_name_resolves():
    assert all(getattr(mdfront, name).__doc__ for name in mdfront.__all__)


def test_any_array_layout_gives_the_same(noisy):
    frozen = noisy.copy()
    frozen.flags.writeable = False
    for form in (noisy.astype(np.float64), np.asfortranarray(noisy), frozen, noisy.tolist(), noisy.astype(">f4")):
        assert np.array_equal(mdfront.enhance(form), mdfront.enhance(noisy))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda x: mdfront.enhance(x[None]), "one utterance"),
        (lambda x: mdfront.enhance("feats.ark"), "not numbers"),
        (lambda x: mdfront.enhance(x, audio=np.zeros(999)), "audio spans 4 frames"),
        (lambda x: mdfront.enhance(x, mdfront.MelConfig.lhotse()), "23 columns, not 80"),
        (lambda x: mdfront.log_mel(np.zeros((2, 999))), "one channel"),
        (lambda x: mdfront.Enhancer(mask="magic"), "Choose one of"),
        (lambda x: mdfront.Enhancer(mask="oracle")(x), "speech"),
    ],
)
def test_misuse_is_explained(noisy, call, complaint):
    with pytest.raises(mdfront.InputError, match=complaint):
        call(noisy)


# A module may import from its own layer and those before it.
LAYERS = [
    "errors arrays options methods observation kernels",
    "features",
    "models",
    "hmm",
    "scorers",
    "settings training io",
    "masks",
    "imputers",
    "chain",
    "enhancer streaming plots",
    "runs",
    "corpora",
    "cli __init__ __main__",
]
HOMES = {
    "kaldiio": "io/matrices.py",
    "torch": ("training/graph.py", "training/loss.py", "training/network.py"),
    "matplotlib": "plots.py",
    "lhotse": "corpora/",
}


def test_imports_point_one_way():
    rank = {name: n for n, layer in enumerate(LAYERS) for name in layer.split()}
    for path in (ROOT / "mdfront").rglob("*.py"):
        own = path.relative_to(ROOT / "mdfront")
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for package, *below in (
                name.split(".") for name in ([node.module] if isinstance(node, ast.ImportFrom) else names)
            ):
                if package == "mdfront" and below:
                    assert rank[below[0]] <= rank[own.parts[0].removesuffix(".py")], f"{own} imports {below[0]}"
                assert package not in HOMES or own.as_posix().startswith(HOMES[package])
