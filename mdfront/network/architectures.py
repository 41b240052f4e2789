"""The architectures that a model file may name."""

import numpy as np

from mdfront.errors import InputError
from mdfront.network.base import Network, Weights
from mdfront.network.subband.layers import SubbandNetwork
from mdfront.network.unet.layers import UNet

ARCHITECTURES: dict[str, type[Network]] = {"subband": SubbandNetwork, "unet": UNet}
NEWEST, OF_FORMAT_1 = "subband", "unet"


def check_network(architecture: str | None, weights: Weights, causal: bool) -> None:
    """Refuse weights that are not finite, or do not fit their architecture."""
    if architecture is None:
        raise InputError("it does not say which architecture its network has. Copy or train it again")
    if architecture not in ARCHITECTURES:
        raise InputError(f"its network has the architecture {architecture!r}, which is unknown. Upgrade mdfront")
    finite = all(np.isfinite(array).all() for array in weights.values())
    if not (finite and ARCHITECTURES[architecture].fits(weights, causal)):
        raise InputError("the network's weights are damaged. Train it again")
