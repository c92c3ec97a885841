"""The built-in models, by the name that a config gives under `effect`."""

from .model import Model
from .standardized import StandardizedDifference, StandardizedMean
from .unstandardized import LogOddsRatio, MeanDifference

_MODELS: list[type[Model]] = [
    StandardizedDifference,
    StandardizedMean,
    MeanDifference,
    LogOddsRatio,
]
MODELS = {model.name: model for model in _MODELS}
