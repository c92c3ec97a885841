def spread(effects, weights, n_t, n_c):
    return 1 / (1 + 50 * effects.var(axis=1))
