"""Threads and forked copies. Whatever forks runs in a program of its own, since the test runner has threads."""

import os
import subprocess
import sys
import textwrap
import threading

import pytest

from predictor.parallel import cores, in_processes, in_threads, meanwhile

two_cores = pytest.mark.skipif(cores() < 2 or sys.platform != "linux", reason="needs two cores, and Linux")

PREAMBLE = """
import os, select, signal, sys, threading
from predictor.parallel import forks_allowed, in_processes, meanwhile
caller, (heard, told) = os.getpid(), os.pipe()

def in_copy():
    '''The caller's tasks wait until a copy has begun one.'''
    if os.getpid() != caller:
        return bool(os.write(told, b"x"))
    assert select.select([heard], [], [], 60)[0]
    return False

def has_children():
    with forks_allowed():  # whose end reaps them
        pass
    try:
        return bool(os.waitpid(-1, os.WNOHANG))
    except ChildProcessError:
        return False

with forks_allowed():
"""


def forking(code, status=0):
    program = PREAMBLE + textwrap.indent(textwrap.dedent(code), "    ")
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (status, "")
    return done.stdout.split()


def test_results_keep_the_order_of_their_tasks():
    assert list(in_threads(abs, iter(range(0, -50, -1)))) == list(in_processes(abs, range(0, -50, -1))) == [*range(50)]


def test_the_library_never_forks_its_caller():
    with meanwhile(os.getpid) as result:
        assert {result(), *in_processes(lambda _: os.getpid(), range(20))} == {os.getpid()}


@two_cores
def test_threads_share_out_the_cores_and_leave_the_callers_alone():
    allowed, both_began = os.sched_getaffinity(0), threading.Barrier(2)

    def own_cores(_):
        both_began.wait(60)
        return os.sched_getaffinity(0)

    one, other = in_threads(own_cores, range(2))
    assert not one & other
    assert one | other == allowed == os.sched_getaffinity(0)


@two_cores
def test_copies_do_a_share_of_any_number_of_tasks_and_leave_nothing_behind():
    assert forking("""
        before, kept = (os.sched_getaffinity(0), os.listdir("/proc/self/fd")), object()
        print("once", end=" ")  # still in the buffer at the fork
        numbers, copied, objects = zip(*in_processes(lambda k: (k, in_copy(), kept), range(5000), shared=[kept]))
        print(numbers == tuple(range(5000)), any(copied), set(objects) == {kept})
        print(before == (os.sched_getaffinity(0), os.listdir("/proc/self/fd")), has_children())
    """) == ["once", "True", "True", "True", "True", "False"]


@two_cores
@pytest.mark.parametrize("mishap", ["os.kill(os.getpid(), signal.SIGKILL)", "1 / 0", "return lambda: 'no pickle'"])
def test_the_caller_does_what_a_copy_could_not(mishap):
    assert forking(f"""
        def work(k):
            if in_copy():
                {mishap}
            return k
        print(*in_processes(work, range(6)), has_children())
    """) == [*"012345", "False"]


@two_cores
def test_the_first_error_in_the_order_of_the_tasks_is_raised():
    assert forking("""
        def work(k):
            in_copy()
            if k >= 2:
                raise KeyError(k)
            return k
        try:
            for each in in_processes(work, range(9)):
                print(each)
        except KeyError as error:
            print("error", error, has_children())
    """) == ["0", "1", "error", "2", "False"]


@two_cores
@pytest.mark.parametrize(
    "obstacle",
    [
        "threading.Thread(target=threading.Event().wait, daemon=True).start()",
        "os.fork = lambda: os.close(-1)",
        "import socket; socket.socketpair = lambda type: os.close(-1)",
    ],
)
def test_beside_a_thread_or_where_a_fork_fails_the_caller_works_alone(obstacle):
    assert forking(f"""
        {obstacle}
        with meanwhile(os.getpid) as result:
            print({{result(), *in_processes(lambda _: os.getpid(), range(50))}} == {{caller}})
    """) == ["True"]


@two_cores
def test_work_goes_on_meanwhile_and_ends_with_a_killed_caller():
    # The output ends only when the copy has gone too.
    code = """
        with meanwhile(in_copy) as result:
            in_copy()
            print(result(), flush=True)
        with meanwhile(lambda: in_copy() and signal.pause()):
            os.read(heard, 1)
            in_copy()
            os.kill(caller, signal.SIGKILL)
    """
    assert forking(code, status=-9) == ["True"]
