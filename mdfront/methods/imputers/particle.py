"""Particle-filter enhancement, PFE (Faubel, Raja, McDonough and Klakow 2008)."""

from mdfront.methods.imputers.blend import blend
from mdfront.methods.masks.particle import ParticleFilter
from mdfront.methods.observation import Estimate, Evidence
from mdfront.methods.settings import Settings


class ParticleImputer:
    """The particles' weighted mean clean frame."""

    def __init__(self, settings: Settings) -> None:
        self.filter = ParticleFilter(settings)

    def __call__(self, evidence: Evidence) -> Estimate:
        particles = evidence.particles or self.filter(evidence.observation, with_mask=False)
        return blend(evidence, particles.prediction)
