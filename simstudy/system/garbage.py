"""Keeping the garbage collector out of the way, in processes that are ours alone."""

import atexit
import gc


def collect_less() -> None:
    """Importing Numba, pandas and Matplotlib makes a great many objects that are never garbage.

    Searching them again and again, and once more at exit, adds a good part of a second.
    """
    gc.set_threshold(200_000)
    gc.callbacks.append(_freeze_survivors)
    atexit.register(gc.freeze)


def collect_nothing() -> None:
    """Only for a short and fixed piece of work, whose garbage has a known bound."""
    gc.disable()


def _freeze_survivors(phase: str, info: dict[str, int]) -> None:
    """Where psutil is not installed, joblib's workers ask for a full collection every second."""
    if phase == "stop" and info["generation"] == 2:
        gc.freeze()
