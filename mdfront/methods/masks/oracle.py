"""Masks from the true parts of a mixture, for research."""

from mdfront.errors import InputError
from mdfront.methods.masks.threshold import decide, log_difference
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.options import Options
from mdfront.methods.settings import Settings

THRESHOLD = -5.0  # dB; Raj's choice for reconstruction


def oracle_mask(observation: Observation, options: Options) -> Mask:
    """Compare the speech with the noise, which if not given is what the mixture has beyond the speech.

    That is Cerisara's test, noisy − speech < c, with c = 10 log₁₀(1 + 10^(−threshold/10)).
    """
    speech, noise = observation.speech, observation.noise
    if speech is None:
        raise InputError("the oracle mask needs the clean log-mels. Give --speech, and --noise if you have it")
    if noise is None:
        noise = log_difference(observation.noisy, speech)
    return Mask(decide(speech - noise, options, THRESHOLD, soft=False), noise)


class OracleMask:
    """Reliable where speech − noise passes the threshold."""

    def __init__(self, settings: Settings) -> None:
        self.options = settings.options

    def __call__(self, observation: Observation) -> Mask:
        return oracle_mask(observation, self.options)
