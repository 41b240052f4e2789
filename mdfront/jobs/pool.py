"""Work spread over processes, with results in order and few in flight."""

import contextlib
import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Lock
from typing import Any, TypeVar

from mdfront.errors import InputError
from mdfront.flags.parsing import usable_cores
from mdfront.jobs.dead_pool import release
from mdfront.jobs.signals import signals_held

Result = TypeVar("Result")
Size = Callable[[Any], int]  # an item's bytes

AUTOMATIC = 0  # jobs: one, and then the usable cores if the work lasts
_PATIENCE_SECONDS = 2.0  # about what a worker takes to start
_MOST_AUTOMATIC = 8  # Each takes 200 MB, and a container may show more cores than it has.
TOO_BIG_TO_SEND = 1 << 26  # bytes; such an item stays in this process, and may share out its own pieces
_CHUNK_ITEMS, _CHUNK_BYTES = 32, 1 << 21
_work: Callable[[Any], Any]
_messages: list[tuple[int, str]] = []


class _Keeper(logging.Handler):
    """Keeps a worker's messages, which travel with its results for the parent to print."""

    def emit(self, record: logging.LogRecord) -> None:
        _messages.append((record.levelno, record.getMessage()))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _hand_out(work: bytes, writer: Connection, copies: int) -> None:
    with writer, contextlib.suppress(OSError):  # The pool may end before each copy has a taker.
        for _ in range(copies):
            writer.send_bytes(work)


def _start_worker(reader: Connection, turn: Lock) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what an interrupt means.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    logging.getLogger("mdfront").addHandler(_Keeper(logging.WARNING))
    with reader, turn:
        work = reader.recv_bytes()
    _work = pickle.loads(work)  # Only now, since building it takes a while.


class _Pool(ProcessPoolExecutor):
    def submit(self, function: Callable[..., Result], /, *args: Any, **keywords: Any) -> Future[Result]:
        with signals_held():  # This may start a worker, and one that is half started cannot be stopped.
            return super().submit(function, *args, **keywords)


@contextlib.contextmanager
def worker_pool(jobs: int, work: Callable[[Any], Any] | None = None) -> Iterator[ProcessPoolExecutor]:
    """Start processes that end with this one, and at once if the block fails."""
    context = multiprocessing.get_context("spawn")  # A forked child can inherit a lock that BLAS or OpenMP holds.
    # The work goes by a pipe of its own: a start that carried it would wait for the worker, and for ever if that died.
    # loky, the pool behind joblib, hangs in just that way.
    reader, writer = context.Pipe(duplex=False)
    others = set(multiprocessing.active_children())
    pool = _Pool(jobs, context, _start_worker, (reader, context.Lock()))
    threading.Thread(target=_hand_out, args=(pickle.dumps(work), writer, jobs), daemon=True).start()
    try:
        yield pool
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        release(pool)
        if isinstance(error, BrokenProcessPool):
            raise InputError("a worker was killed, perhaps for lack of memory. Run again with fewer --jobs") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        reader.close()


def _work_through(chunk: list[Any]) -> tuple[list[Any], list[tuple[int, str]]]:
    _messages.clear()
    return [_work(item) for item in chunk], _messages


def even_shares(items: list[Any], most: int) -> list[list[Any]]:
    """Cut items into consecutive runs of nearly one length: at least one, and no more than there are items."""
    count = max(1, min(most, len(items)))
    return [items[a:b] for a, b in itertools.pairwise(len(items) * n // count for n in range(count + 1))]


def _chunks(items: Iterator[Any], size_of: Size) -> Iterator[list[Any]]:
    chunk: list[Any] = []
    size = 0
    for item in items:
        if chunk and size_of(item) >= TOO_BIG_TO_SEND:
            yield chunk
            chunk, size = [], 0
        chunk.append(item)
        size += size_of(item)
        if len(chunk) == _CHUNK_ITEMS or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _results(future: Future[tuple[list[Result], list[tuple[int, str]]]]) -> list[Result]:
    results, messages = future.result()
    for level, message in messages:
        logging.getLogger(__name__).log(level, "%s", message)
    return results


def ordered_map(
    work: Callable[[Any], Result], items: Iterator[Any], jobs: int, size_of: Size = lambda item: item.size()
) -> Generator[Result, None, None]:
    """Yield `work` of each item, in order, from so many processes. For more than one, `work` must pickle."""
    if multiprocessing.parent_process():  # A worker starts none of its own.
        jobs = 1
    deadline = time.monotonic() + (_PATIENCE_SECONDS if jobs == AUTOMATIC else 0)
    jobs = jobs or min(usable_cores(), _MOST_AUTOMATIC)
    for item in items:  # The first is always done here: the kernels are then compiled once, before any worker starts.
        yield work(item)
        if jobs > 1 and time.monotonic() >= deadline:
            break
    else:
        return
    pending: deque[Future[Any]] = deque()
    with worker_pool(jobs, work) as pool:
        for chunk in _chunks(items, size_of):
            if size_of(chunk[0]) >= TOO_BIG_TO_SEND:
                while pending:
                    yield from _results(pending.popleft())
                yield work(chunk.pop())
                continue
            pending.append(pool.submit(_work_through, chunk))
            if len(pending) > 2 * jobs:
                yield from _results(pending.popleft())
        while pending:
            yield from _results(pending.popleft())


def one_by_one(jobs: int, stack: contextlib.ExitStack | None = None) -> Callable[..., Iterator[Any]]:
    """Return an `ordered_map` that gives a worker one item at a time. Its processes end with `stack` at the latest."""

    def mapped(work: Callable[[Any], Any], items: Iterator[Any]) -> Iterator[Any]:
        results = ordered_map(work, items, jobs, lambda item: _CHUNK_BYTES)
        return stack.enter_context(contextlib.closing(results)) if stack else results

    return mapped
