"""Exact sampling from a formula: adaptive rejection sampling and the classic methods.

The public interface is the names in ``__all__`` and the module ``ars.plot``. Each name is
imported when first used, so that ``import ars`` stays quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "ArsError": "_errors",
    "EnvelopeError": "_errors",
    "FormulaError": "_errors",
    "ImproperTargetError": "_errors",
    "LowAcceptanceError": "_errors",
    "NotLogConcaveError": "_errors",
    "TargetError": "_errors",
    "Target": "_target.target",
    "check_log_concavity": "_symbolic.concavity",
    "envelope_constant": "_symbolic.envelope",
    "sample": "_samplers.sample",
    "AdaptiveSampler": "_samplers.adaptive",
    "Proposal": "_target.proposal",
    "RejectionSampler": "_samplers.rejection",
    "InversionSampler": "_samplers.inversion",
    "MetropolisSampler": "_samplers.metropolis",
    "SliceSampler": "_samplers.slice",
    "importance_sample": "_samplers.importance",
    "Posterior": "_posterior.posterior",
    "gibbs": "_posterior.gibbs",
    "glm": "_posterior.glm",
    "check_draws": "_study.check",
    "compare": "_study.compare",
}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name):
        if name == "plot":
            return _import_module("ars.plot")
        if name not in _HOMES:
            raise AttributeError(f"module 'ars' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"ars.{_HOMES[name]}"), name)
        return value

    def __dir__():
        return [*__all__, "plot", "__version__"]
