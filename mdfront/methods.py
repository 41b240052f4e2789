"""The table of methods. It imports none of them, so that --help stays quick."""

import importlib
from dataclasses import dataclass
from typing import Any

from mdfront.errors import InputError


@dataclass(frozen=True)
class Method:
    path: str  # module:class, below this package
    summary: str
    uses_audio: bool = False  # whether to read the audio for it, where there is some

    def load(self) -> Any:
        module, name = self.path.split(":")
        return getattr(importlib.import_module(f"mdfront.{module}"), name)


MASKS = {
    "learned": Method("masks.learned:LearnedMask", "the network's probability that speech dominates", uses_audio=True),
    "denoised": Method("masks.denoised:DenoisedMask", "trusts what another denoiser kept; needs --denoised"),
    "snr": Method("masks.snr:SnrMask", "the local SNR against a noise estimate"),
    "negative-energy": Method("masks.snr:NegativeEnergyMask", "reliable wherever the noise estimate is exceeded"),
    "oracle": Method("masks.oracle:OracleMask", "from the true --speech, and --noise if given"),
}
IMPUTERS = {
    "learned": Method("imputers.learned:LearnedImputer", "the network's mean below the bound", uses_audio=True),
    "soft-mean": Method("imputers.soft_mean:SoftMeanImputer", "truncated means of a diagonal mixture (Faubel 2008)"),
    "cluster": Method("imputers.cluster:ClusterImputer", "bounded MAP in full-covariance clusters (Raj 2000)"),
}


def look_up(table: dict[str, Method], name: str, kind: str) -> Any:
    if name not in table:
        raise InputError(f"there is no {kind} called {name!r}. Choose one of {', '.join(table)}")
    return table[name].load()
