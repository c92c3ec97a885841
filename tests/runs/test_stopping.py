import signal
import time

import pytest
from joblib import delayed

from simstudy.core.system.signals import stoppable
from simstudy.runs.workers.local_pool import LocalPool

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_can_be_left_just_as_its_tasks_are_handed_over():
    for _ in range(20):
        with LocalPool(2).map(delayed(time.sleep)(3600) for _ in range(100)):
            pass
    with LocalPool(2).map([delayed(abs)(-1)]) as results:
        assert list(results) == [1]


def test_an_inner_block_knows_of_a_signal_that_was_swallowed():
    with stoppable(), stoppable() as check:
        check()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            check()
