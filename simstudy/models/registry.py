"""The built-in models, by the name that a config gives under `effect`."""

from .model import Model
from .standardized import StandardizedDifference, StandardizedMean
from .unstandardized import LogOddsRatio, MeanDifference

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (StandardizedDifference, StandardizedMean, MeanDifference, LogOddsRatio)
}
