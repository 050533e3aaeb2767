import os
import signal
from multiprocessing import active_children

from optimizer.runtime.parallel import executor_for


def test_ctrl_c_does_not_reach_a_job_that_is_still_starting():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell may ignore it.
    try:
        with executor_for(2) as pool:
            future = pool.submit(abs, -3)
            (child,) = active_children()
            os.kill(child.pid, signal.SIGINT)
            assert future.result() == 3
    finally:
        signal.signal(signal.SIGINT, before)
