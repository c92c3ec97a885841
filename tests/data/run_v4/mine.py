import simstudy


@simstudy.one_at_a_time
def fit(effects, dose):
    if effects[0] > 1:
        raise ValueError("too large")
    centred = dose - dose.mean()
    return {"slope": {"estimate": (centred * effects).sum() / (centred * centred).sum(), "se": 1}}
