"""The built-in models, by the name that a config gives under `effect`."""

from .binary import LogOddsRatio, LogRiskRatio, RiskDifference
from .continuous import MeanDifference
from .correlation import Correlation
from .standardized import StandardizedDifference, StandardizedMean
from .stepwise import Stepwise

_MODELS: list[type[Stepwise]] = [
    StandardizedDifference,
    StandardizedMean,
    MeanDifference,
    LogOddsRatio,
    LogRiskRatio,
    RiskDifference,
    Correlation,
]
MODELS = {model.name: model for model in _MODELS}
