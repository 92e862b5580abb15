"""Threads, and how many of them there may be."""

import math
import threading
from importlib import import_module

import pytest

from predictor.parallel import cores, in_threads
from predictor.parallel.cores import cpu_quota

V1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}


def limit(monkeypatch, affinity, quota):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(affinity)), raising=False)
    monkeypatch.setattr(import_module("predictor.parallel.cores"), "cpu_quota", lambda: quota)


def test_results_keep_the_order_of_their_tasks():
    assert list(in_threads(abs, iter(range(0, -50, -1)))) == [*range(50)]


def test_tasks_run_side_by_side(monkeypatch):
    limit(monkeypatch, 2, math.inf)
    both_began = threading.Barrier(2)
    assert sorted(in_threads(lambda _: both_began.wait(60), range(2))) == [0, 1]


def test_with_a_quota_of_one_core_the_caller_works_alone(monkeypatch):
    limit(monkeypatch, 64, 1.0)
    assert set(in_threads(lambda _: threading.get_ident(), range(20))) == {threading.get_ident()}


@pytest.mark.parametrize(("affinity", "quota", "expected"), [(8, math.inf, 8), (64, 2.5, 3), (2, 6.0, 2), (8, 0.1, 1)])
def test_the_tighter_of_affinity_and_quota_counts(monkeypatch, affinity, quota, expected):
    limit(monkeypatch, affinity, quota)
    assert cores() == expected


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/pod/job", {"pod/cpu.max": "100000 50000", "pod/job/cpu.max": "400000 100000"}, 2),
        ("0::/job", {"other/cpu.max": "100000 100000"}, math.inf),
        ("5:cpuset:/\n4:cpu,cpuacct:/docker/1f\n0::/", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "300000"}, 3),
        ("4:cpu,cpuacct:/", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, math.inf),
    ],
)
def test_the_quota_is_read_from_either_version_of_control_groups(tmp_path, groups, files, expected):
    contents = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == expected


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cpu_quota(tmp_path) == math.inf
