"""The built-in models, by the name that a config gives under `effect`."""

from .built_in.binary import LogOddsRatio, LogRiskRatio, RiskDifference
from .built_in.continuous import MeanDifference
from .built_in.correlation import Correlation
from .built_in.standardized import StandardizedDifference, StandardizedMean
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
