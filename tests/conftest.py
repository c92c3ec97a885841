import json
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from inside import perform

from simstudy.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Run a command in this process, check its exit status, and return what it printed."""

    def call(*arguments, status=0):
        capsys.readouterr()
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return call


@pytest.fixture
def write(tmp_path):
    """Save text, bytes or a config to a file."""

    def save(content, name="grid.yaml"):
        text = json.dumps(content) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return save


class Simulated(list):
    """The (start, stop) of each block that this process simulates, and the methods of each."""

    def __init__(self):
        self.methods = []

    def clear(self):
        super().clear()
        self.methods.clear()


@pytest.fixture
def simulated(monkeypatch):
    calls, real = Simulated(), perform.simulate_block

    def spy(recipe, block):
        if block.methods:  # and not a probe alone
            calls.append((block.start, block.stop))
            calls.methods.append(tuple(recipe.work[method].name for method in block.methods))
        return real(recipe, block)

    monkeypatch.setattr(perform, "simulate_block", spy)
    return calls
