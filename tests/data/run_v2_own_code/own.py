import os

import numpy as np


def model(rng, replicates, n_t, n_c, delta, tau2, scale):
    v = np.broadcast_to(scale * (1 / n_t + 1 / n_c), (replicates, len(n_t)))
    return delta + np.sqrt(12 * (v + tau2)) * (rng.random(v.shape) - 0.5), v


def spread(effects, weights, n_t, n_c):
    return 1 / (1 + 50 * effects.var(axis=1))


def shifted(effects, variances, n_t, n_c):
    return {"delta": effects.mean(axis=1) + float(os.environ["SHIFT"])}
