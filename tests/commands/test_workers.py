"""A run can be stopped at any moment of its workers' start."""

import multiprocessing
import os
import signal
import time
from functools import partial
from multiprocessing.context import SpawnProcess

import pytest

from mdfront.errors import InputError
from mdfront.jobs.pool import worker_pool

LARGE_WORK = partial(max, bytes(1 << 22))  # more than a pipe holds, as a model is


def test_an_interrupt_within_a_start_leaves_no_worker(monkeypatch):
    launch, started = SpawnProcess._Popen, []

    def interrupted(process):
        started.append(launch(process))
        signal.raise_signal(signal.SIGINT)
        return started[-1]

    monkeypatch.setattr(SpawnProcess, "_Popen", staticmethod(interrupted))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), worker_pool(1, LARGE_WORK) as pool:
            pool.submit(time.sleep, 60)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert started[0].wait(10) == -signal.SIGKILL


def test_a_worker_that_dies_before_it_reads_its_work_is_an_error(tmp_path):
    with worker_pool(1) as pool:  # This starts multiprocessing's own helper, while Python is still what it runs.
        assert pool.submit(os.getppid).result() == os.getpid()
    (dying := tmp_path / "python").write_text("#!/bin/sh\nexit 1\n")
    dying.chmod(0o755)
    python = multiprocessing.spawn.get_executable()
    multiprocessing.set_executable(dying)
    try:
        with pytest.raises(InputError, match="a worker was killed"), worker_pool(1, LARGE_WORK) as pool:
            pool.submit(os.getpid).result()
    finally:
        multiprocessing.set_executable(python)
