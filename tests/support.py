"""What several test files share."""

import csv
import io
import os
import re
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from simstudy import homogeneity_test

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "configs" / "examples"
SIMSTUDY = [sys.executable, "-m", "simstudy"]
ALL_TESTS = ["chi2", "chi2_fractional", "gamma", "gamma_known", "gamma_exact"]

HAS_METAFOR = bool(shutil.which("Rscript")) and not subprocess.call(
    ["Rscript", "-e", "quit(status = !nzchar(system.file(package = 'metafor')))"]
)
needs_r = pytest.mark.skipif(not HAS_METAFOR, reason="R with metafor is not installed")

# A correct simulation misses by this many standard errors once in 150,000 comparisons.
Z = 4.5
# The same chance, as the least p-value accepted from a test of a distribution.
P_LEAST = 7e-6


def assert_same(results, expected):
    assert_frame_equal(results.summary, expected.summary, check_exact=True)
    assert_frame_equal(results.moments, expected.moments, check_exact=True)
    assert_frame_equal(results.estimates, expected.estimates, check_exact=True)
    if expected.metadata["config"].get("keep"):
        assert_frame_equal(results.replicates, expected.replicates, check_exact=True)


def start(*arguments, **environment):
    return subprocess.Popen(
        [*SIMSTUDY, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        start_new_session=True,
    )


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return out, err


def wait_for(condition):
    """Poll until the condition holds. The limit only keeps a broken test from hanging."""
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise AssertionError("the condition never held")


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


# The ways in which a table of text cells is saved.
FILE_FORMS = {
    "as it is": lambda rows, mark: joined(rows, mark).encode(),
    "utf-16": lambda rows, mark: joined(rows, mark).encode("utf-16"),
    "windows": lambda rows, mark: joined(rows, mark).replace("\n", "\r\n").encode("cp1252"),
    "tabs": lambda rows, mark: joined(rows, "\t").encode("utf-8-sig"),
    "semicolons": lambda rows, mark: re.sub(r"(\d)\.(\d)", r"\1,\2", joined(rows, ";")).encode(),
    "upper case": lambda rows, mark: joined(rows, mark).upper().encode(),
    "lower case": lambda rows, mark: joined(rows, mark).lower().encode(),
    "blank rows": lambda rows, mark: joined([x for r in rows for x in ([], r)], mark).encode(),
}


def joined(rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def quietly(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return homogeneity_test(data, **options)
