"""delta_effective as `simstudy test` has it for a file with only g and its variance."""

import numpy as np

import simstudy


def effective(y: np.ndarray, v: np.ndarray, n_t: np.ndarray, n_c: np.ndarray) -> dict:
    found = simstudy.evaluate("delta_effective", effects=y, variances=v)["delta_effective"]
    return {"delta": (found["estimate"], found["low"], found["high"])}
