"""Samplers for dimod, so that an Ocean script changes one line. They need the extra `dimod`."""

try:
    import dimod  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "jpamc.interop needs dimod; install jpamc with the extra [dimod]", name="dimod"
    ) from error

from jpamc.interop.annealing import SimulatedAnnealingSampler
from jpamc.interop.population import PopulationAnnealingSampler

__all__ = ["PopulationAnnealingSampler", "SimulatedAnnealingSampler"]
