import numpy as np

from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.network.subband.sizes import Sizes
from mdfront.network.unet.layers import weight_shapes
from mdfront.priors.parts import NETWORKS

SMALL = Sizes(blocks=2, half=32, quarter=32, whole=64)


def random_of(shapes):
    rng = np.random.default_rng(0)
    spreads = {name: 0.7 * shape[1] ** -0.5 if len(shape) == 2 else 0.2 for name, shape in shapes.items()}
    return {name: np.float32(rng.normal(0, spreads[name], shape)) for name, shape in shapes.items()}


def random_subband_weights(sizes):
    return random_of(sizes.weight_shapes())


def random_weights(architecture, causal):
    return random_subband_weights(SMALL) if architecture == "subband" else random_of(weight_shapes(causal))


def random_model(architecture):
    parts = {NETWORKS[causal]: random_weights(architecture, causal) for causal in (False, True)}
    return Model(GENERAL_BANDS, parts, general=True, architectures=dict.fromkeys(parts, architecture))
