import os
import threading

import pytest

from predictor.parallel import cores, in_parallel, in_turn


def test_results_keep_the_order_of_their_tasks():
    assert in_parallel(abs, range(0, -50, -1)) == list(in_turn(abs, range(0, -50, -1), 4)) == list(range(50))


@pytest.mark.skipif(cores() < 2 or not hasattr(os, "sched_setaffinity"), reason="needs two cores, and Linux")
def test_threads_share_out_the_cores_and_leave_the_callers_alone():
    allowed, both_began = os.sched_getaffinity(0), threading.Barrier(2)

    def own_cores(_):
        both_began.wait(60)
        return os.sched_getaffinity(0)

    one, other = in_parallel(own_cores, range(2))
    assert not one & other
    assert one | other == allowed == os.sched_getaffinity(0)
