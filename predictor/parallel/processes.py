"""Work in forked copies of this process, for stages that spend much of their time in Python itself.

A copy is only a help. If it fails at a task, is killed or cannot be started, the caller does that task itself. So
errors are raised where and as they would be without it.
"""

import ctypes
import gc
import os
import pickle
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, BinaryIO, Generic

from predictor.parallel.cores import allowed_cores, cores, keep_to, shares_of_cores
from predictor.parallel.threads import MOST_WORKERS, Result, Task

_TICKET = 2  # bytes that name a task
_MOST_TICKETS = 2048  # which any pipe holds at once
_SET_PARENT_DEATH_SIGNAL = 1  # of linux/prctl.h
_allowed = ContextVar("forks_allowed", default=False)
_unreaped: list[int] = []


@contextmanager
def forks_allowed() -> Iterator[None]:
    """For the command line. A library must not fork a program that it knows nothing of."""
    token = _allowed.set(sys.platform == "linux" and hasattr(os, "memfd_create"))
    try:
        yield
    finally:
        _allowed.reset(token)
        _reap()


def in_processes(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    otherwise: Callable[[Callable[[Task], Result], Sequence[Task]], Iterator[Result]] = map,
    shared: Iterable[object] = (),
) -> Iterator[Result]:
    """The results, in the order of the tasks. Where forks are not allowed, `otherwise` makes them.

    Only what `work` returns is sure to reach the caller, and it may be done twice. Results are copies, but for any
    `shared` objects that they refer to, which `work` must leave as they are.
    """
    workers = min(len(tasks), cores(), MOST_WORKERS)
    if workers < 2 or not _can_fork():
        yield from otherwise(work, tasks)
        return
    by_id = {id(each): each for each in shared}
    for first in range(0, len(tasks), _MOST_TICKETS):
        with ExitStack() as cleanup:
            team = _Team(work, tasks[first : first + _MOST_TICKETS], by_id)
            own, *others = shares_of_cores(workers)
            team.start(others, cleanup)
            cleanup.callback(keep_to, allowed_cores())
            keep_to(own)
            yield from team.results()


@contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Starts `work` beside the caller, and gives the function to call, once, for its result.

    Where forks are not allowed, that function is `work` itself.
    """
    if cores() < 2 or not _can_fork():
        yield work
        return
    with ExitStack() as cleanup:
        team = _Team(lambda _: work(), [None], {})
        team.start([allowed_cores()[-1:]], cleanup)
        yield lambda: next(team.results())


def _can_fork() -> bool:
    """A copy would lack any other thread, and wait for ever for a lock that one of them held."""
    return _allowed.get() and threading.active_count() == 1


class _Team(Generic[Task, Result]):
    """Each member takes the next task's ticket from a pipe. A copy posts each result as a file in memory."""

    def __init__(self, work: Callable[[Task], Result], tasks: Sequence[Task], shared: dict[int, object]) -> None:
        self._work, self._tasks, self._shared = work, tasks, shared
        self._done: dict[int, Result] = {}
        self._errors: dict[int, Exception] = {}  # of the caller's own tasks
        self._handed_back: set[int] = set()
        self._has_copies = False

    def start(self, shares: list[list[int]], cleanup: ExitStack) -> None:
        """A copy for each share of the cores."""
        caller = os.getpid()
        with suppress(AttributeError):  # another C library than glibc
            ctypes.CDLL(None).malloc_trim(0)  # freed memory that both went on to use would be held twice
        try:
            self._tickets, issuing = os.pipe()
            cleanup.callback(os.close, self._tickets)
            with os.fdopen(issuing, "wb") as stream:
                stream.write(b"".join(index.to_bytes(_TICKET) for index in range(len(self._tasks))))
            self._inbox, outbox = map(cleanup.enter_context, socket.socketpair(type=socket.SOCK_SEQPACKET))
            with outbox:
                for share in shares:
                    if not (copy := os.fork()):
                        self._help(share, outbox)
                        break
                    cleanup.callback(_end, copy)
                    self._has_copies = True
        except OSError:
            pass  # a sandbox may forbid any of that
        finally:
            if os.getpid() != caller:
                os._exit(0)  # a copy must neither return to the caller's code nor tidy up for it

    def results(self) -> Iterator[Result]:
        for index, task in enumerate(self._tasks):
            while self._has_copies and not self._is_settled(index):
                if not (self._collect(wait=False) or self._do_next()):
                    self._collect(wait=True)
            if index in self._errors:
                raise self._errors.pop(index)
            yield self._done.pop(index) if index in self._done else self._work(task)

    def _is_settled(self, index: int) -> bool:
        return index in self._done or index in self._errors or index in self._handed_back

    def _do_next(self) -> bool:
        """Whether there was a task to do. An error waits for its turn, and ends the taking of tickets."""
        if self._errors or not (ticket := os.read(self._tickets, _TICKET)):
            return False
        index = int.from_bytes(ticket)
        try:
            self._done[index] = self._work(self._tasks[index])
        except Exception as error:
            self._errors[index] = error
        return True

    def _collect(self, wait: bool) -> bool:
        """Whether there was news: a result, a ticket alone, or that the last copy has ended."""
        self._inbox.setblocking(wait)
        try:
            ticket, files, _, _ = socket.recv_fds(self._inbox, _TICKET, 1)
        except BlockingIOError:
            return False
        if files:
            with os.fdopen(files[0], "rb") as stream:
                self._done[int.from_bytes(ticket)] = _Unpickler(stream, self._shared).load()
        elif ticket:
            self._handed_back.add(int.from_bytes(ticket))
        else:
            self._has_copies = False
        return True

    def _help(self, share: list[int], outbox: socket.socket) -> None:
        from fitting.compiled import on_compiling

        keep_to(share)
        gc.disable()  # whose finalisers are the caller's business
        self._inbox.close()  # so that posting fails once the caller is gone
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)  # or it would hold the caller's locks a while
        while ticket := os.read(self._tickets, _TICKET):
            try:
                with on_compiling(_leave_compiling), os.fdopen(os.memfd_create("result"), "w+b") as stream:
                    _Pickler(stream, self._shared).dump(self._work(self._tasks[int.from_bytes(ticket)]))
                    stream.seek(0)
                    socket.send_fds(outbox, [ticket], [stream.fileno()])
            except BaseException:
                outbox.send(ticket)
                raise


def _leave_compiling() -> None:
    """To the caller, which keeps the code."""
    raise SystemExit


def _end(copy: int) -> None:
    """Freeing its memory takes a while, so it is reaped only when the next one ends."""
    _reap()
    with suppress(ProcessLookupError):
        os.kill(copy, signal.SIGKILL)
    _unreaped.append(copy)


def _reap() -> None:
    while _unreaped:
        with suppress(ChildProcessError):  # where SIGCHLD is ignored, it is gone already
            os.waitpid(_unreaped.pop(), 0)


class _Pickler(pickle.Pickler):
    """A fork keeps every address, so a shared object goes by its `id`."""

    def __init__(self, stream: BinaryIO, shared: dict[int, object]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._shared = shared

    def persistent_id(self, obj: Any) -> int | None:
        return id(obj) if id(obj) in self._shared else None


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: BinaryIO, shared: dict[int, object]) -> None:
        super().__init__(stream)
        self._shared = shared

    def persistent_load(self, pid: int) -> object:
        return self._shared[pid]
