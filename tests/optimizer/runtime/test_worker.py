import os
import subprocess
import sys
import time

import pytest

from netmodel.errors import InputError
from optimizer.runtime.worker import Worker, WorkerDiedError
from tests.support.programs import ROOT, descendants, processes, wait_for


def stubborn():
    yield os.getpid()
    time.sleep(200)


def crashing():
    yield 1
    os.abort()


def refusing():
    raise InputError("no such thing")
    yield


def test_a_job_that_ignores_its_deadline_is_killed():
    with Worker() as worker:
        pid = next(worker.start(stubborn).results(time.monotonic() + 60))
        assert list(worker.results(time.monotonic() + 0.1)) == []
        assert worker.busy
    assert pid not in processes()


def test_results_before_a_crash_are_kept():
    with Worker() as worker:
        results = worker.start(crashing).results(time.monotonic() + 60)
        assert next(results) == 1
        with pytest.raises(WorkerDiedError, match="signal 6"):
            next(results)


def test_errors_reach_the_caller():
    with Worker() as worker, pytest.raises(InputError, match="no such thing"):
        list(worker.start(refusing).results(time.monotonic() + 60))


def test_the_child_ends_when_its_parent_is_killed():
    program = (
        f"from {__name__} import *\n"
        "worker = Worker().start(stubborn)\n"
        "print(next(worker.results(time.monotonic() + 60)), flush=True)\n"
        "time.sleep(200)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, cwd=ROOT
    ) as parent:
        child = int(parent.stdout.readline())
        assert descendants(parent.pid) == {child}
        parent.kill()
    wait_for(lambda: child not in processes())
