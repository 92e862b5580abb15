import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import distributed
import pytest

from predictor import Catalogue, DataError, Navigation, UsageError, encode, predict, read, write
from predictor.catalogue.storage import empty_table
from predictor.evaluation import backtest, checkpoints, cluster, evaluate, read_truth, workers
from predictor.evaluation.repeats import without_repeats
from predictor.navigation import table_of
from predictor.time import DAY
from tests.evaluation import made
from tests.evaluation.made import START
from tests.risk.made import nanu


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = made.save_days(tmp_path_factory.mktemp("archive") / "nav", *range(6)).parent
    (folder / "notes.txt").write_text("Not a navigation file.")
    return folder


@pytest.fixture(scope="module")
def local(archive, tmp_path_factory):
    output = tmp_path_factory.mktemp("local")
    return backtest(archive, output, days=2, history=2, workers=2), output


def test_each_date_is_what_predict_and_evaluate_give(archive, local):
    result, output = local
    files = sorted((archive / "nav").iterdir())
    alone = evaluate(predict(read(*files[1:3]), start=START + 3 * DAY, days=2), read_truth(*files[3:5]))
    assert result.dates[START + 3 * DAY].by_satellite() == alone.by_satellite()
    assert list(result.dates) == [START + k * DAY for k in range(1, 6)]
    assert result.without_truth == (START + 6 * DAY,)
    assert len(result.warnings) == 1 and "notes.txt" in result.warnings[0]
    rows = list(csv.DictReader((output / "table.csv").read_text().splitlines()))
    assert sum(int(row["samples"]) for row in rows if row["day"] == "1") == result.pooled.by_day()["GPS", 1].samples


def test_a_killed_run_resumes_and_redoes_only_what_changed(archive, local, tmp_path):
    folder, output = made.save_days(tmp_path / "nav", *range(6)), tmp_path / "out"
    options = "backtest", folder, "-o", output, "--days", 2, "--history", 2, "--workers", 1, "--json"
    with subprocess.Popen(made.command_line(*options), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        until(lambda: list(output.glob("dates/*.npz")))
        run.kill()
        run.communicate(timeout=60)  # the pipe closes only when the workers have gone too
    finished = len(list(output.glob("dates/*.npz")))
    done = made.ephemcast(*options)
    assert json.loads(done.stdout)["resumed"] == finished > 0
    assert "predicting: 100%" in done.stderr
    assert (output / "table.csv").read_bytes() == (local[1] / "table.csv").read_bytes()
    assert "By start date" in (output / "report.html").read_text()

    write(folder / f"{made.date(5)}.rnx", made.day(5, hours=12))  # truth for the last two dates
    (output / "dates" / f"{made.date(1)}.npz").write_bytes(b"PK\x03\x04 damaged")
    assert backtest(folder, output, days=2, history=2, workers=1).resumed == 2


def test_one_failed_date_does_not_stop_the_rest(tmp_path):
    folder = made.save_days(tmp_path / "nav", 2, 3)
    write(folder / "unhealthy.rnx", made.changed(made.day(0), "G", health=63))
    done = made.ephemcast("backtest", folder, "-o", tmp_path / "out", "--history", 1, "--workers", 1)
    assert done.returncode == 1 and "1 of 2 start dates failed" in done.stderr
    rows = list(csv.DictReader((tmp_path / "out" / "table.csv").read_text().splitlines()))
    assert rows[0]["start"] == made.date(1) and "no usable satellite" in rows[0]["failure"]
    assert rows[1]["start"] == made.date(3) and float(rows[1]["position_p95_m"]) > 0
    assert "no usable satellite" in (tmp_path / "out" / "report.html").read_text()


def test_a_process_that_dies_costs_only_its_item():
    with workers.local(1) as run:
        results = dict(run(signal.raise_signal, [signal.SIGKILL, signal.SIGWINCH, -1, signal.SIGURG]))
    assert "died" in results[signal.SIGKILL].cause
    assert "OSError" in results[-1].cause
    assert results[signal.SIGWINCH] is results[signal.SIGURG] is None


def test_bad_folders_and_options(tmp_path):
    with pytest.raises(DataError, match="not a folder"):
        backtest(tmp_path / "absent", tmp_path / "out")
    with pytest.raises(DataError, match="no broadcasts"):
        backtest(tmp_path, tmp_path / "out")
    for options in {"days": 36}, {"history": 0}, {"workers": 0}, {"last": 2 * DAY}:
        with pytest.raises(UsageError):
            backtest(tmp_path, tmp_path / "out", **options)


@pytest.mark.parametrize("version", [1, 2])
def test_the_kept_checkpoints_are_still_read(version):
    sample = Path(__file__).with_name("samples") / f"checkpoint-{version}.npz"
    evaluation = checkpoints.load(sample, "a recipe")
    assert bool(evaluation.fixes_by_day()) == (version > 1) != any("fixes" in each for each in evaluation.warnings)
    assert evaluation.starts == (START,)
    assert evaluation.by_satellite()["G07", 1].along_rms_m == pytest.approx(26.29, abs=0.01)
    assert checkpoints.load(sample, "another recipe") is None


def until(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@contextmanager
def dask_cluster(folder, workers=2):
    """A scheduler and workers, each its own process, with nothing to restart them. `client.add_worker` adds one."""
    file, processes = folder / "scheduler.json", []
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

    def start(*role, cwd=None):
        command = [sys.executable, "-m", "dask", *role, *common]
        processes.append(subprocess.Popen(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, cwd=cwd, **quiet))

    def add_worker(cwd=None):
        start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder, cwd=cwd)

    try:
        start("scheduler", "--port", "0")
        for _ in range(workers):
            add_worker()
        with distributed.Client(scheduler_file=str(file), timeout=200) as client:
            if workers:
                client.wait_for_workers(workers, timeout=200)
            client.add_worker = add_worker
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_says_when_it_waits_and_refuses_a_worker_with_other_code(archive, tmp_path):
    (other := tmp_path / "other" / "predictor").mkdir(parents=True)
    (other / "__init__.py").touch()
    stages = []
    with dask_cluster(tmp_path, workers=0) as client:

        def join_late(stage, done):
            stages.append(stage)
            client.add_worker(cwd=other.parent)  # `python -m` imports from there first

        with pytest.raises(DataError, match=r"worker at tcp://127.0.0.1:\d+ has ephemcast .* install the same"):
            backtest(archive, tmp_path / "out", scheduler=client.scheduler.address, progress=join_late)
        assert stages == [f"waiting up to 120 s for a worker to join {client.scheduler.address}"]


def test_dask_does_not_wait_for_ever_after_losing_every_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.2)
    news = []
    with dask_cluster(tmp_path, workers=1) as client, cluster.cluster(client.scheduler.address, news.append) as run:
        with pytest.raises(DataError, match="has no worker"):
            list(run(signal.raise_signal, [signal.SIGKILL]))
        assert len(news) == 1


def test_dask_gives_the_same_even_when_a_worker_is_killed(archive, local, tmp_path):
    with dask_cluster(tmp_path) as client:
        options = {"days": 2, "history": 2, "scheduler": client.scheduler.address}
        whole = backtest(archive, tmp_path / "whole", **options)
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(stage, done):
            if stage == "predicting" and done > 0 and not killed:
                killed.append(next(address for address, tasks in client.processing().items() if tasks))
                os.kill(pids[killed[0]], signal.SIGKILL)

        wounded = backtest(archive, tmp_path / "wounded", **options, progress=kill_a_busy_worker)
        assert set(client.nthreads()) == set(pids) - set(killed) and len(killed) == 1
    for name, result in ("whole", whole), ("wounded", wounded):
        assert result.summary() == local[0].summary()
        assert (tmp_path / name / "table.csv").read_bytes() == (local[1] / "table.csv").read_bytes()


def test_a_prediction_in_the_folder_gives_no_start_date_and_no_truth(tmp_path):
    write(made.save_days(tmp_path / "days", 0, 1) / "ours.rnx", made.prediction())
    result = backtest(tmp_path / "days", tmp_path / "out", days=2, workers=1)
    assert (list(result.dates), result.without_truth) == ([START + DAY], (START + 2 * DAY,))
    assert list(result.pooled.by_day()) == [("GPS", 1)]
    assert any("ours.rnx: passed over" in each for each in result.warnings)


def test_glonass_is_backtested_on_request(shared, tmp_path):
    (folder := tmp_path / "days").mkdir()
    for path in shared.glob("archive/y2026/*_202609[78]*"):
        records = table_of(read(path))
        write(folder / path.stem, Navigation(records[records.per_satellite(lambda sat: "R02" <= sat <= "R08", bool)]))
    result = backtest(folder, tmp_path / "out", days=1, systems="all", workers=1)
    assert 0 < result.pooled.by_day()["GLONASS", 1].position_p50_m < 15


def test_another_catalogue_is_used_and_redoes_the_dates(tmp_path):
    folder, output, path = made.save_days(tmp_path / "nav", 0, 1), tmp_path / "out", tmp_path / "blank.json"
    usual = backtest(folder, output, days=1, workers=1)
    path.write_bytes(Catalogue(empty_table()).encode())
    blank = backtest(folder, output, days=1, workers=1, catalogue=path)
    assert (blank.resumed, blank.failed) == (0, {})
    assert blank.pooled.by_day()["GPS", 1].position_p95_m > 2 * usual.pooled.by_day()["GPS", 1].position_p95_m
    path.write_text("{")
    with pytest.raises(DataError, match=r"blank\.json"):
        backtest(folder, output, catalogue=path)


def test_a_warning_that_every_date_gives_is_said_once():
    late = [f"{40 + k} records were sent after the start, {made.date(k)}T00:00:00, and are not used" for k in range(3)]
    distinct = ["G07 is 1,200 m out", "G09 is 1,200 m out", "in/2025-02-08.rnx:7: cut", "in/2025-02-09.rnx:7: cut"]
    assert without_repeats([*late, *distinct, *distinct]) == (f"{late[0]} (and 2 more like it)", *distinct)


def test_a_notice_counts_from_the_first_start_after_its_issue(tmp_path):
    folder, output = made.save_days(tmp_path / "nav", 0, 1, 2), tmp_path / "out"
    backtest(folder, output, days=2, workers=1)
    notice = nanu(2025001, "FCSTDV", f"{made.date(1)}T12:00", 7, f"{made.date(2)}T12:00", f"{made.date(2)}T20:00")
    (folder / "notice").write_bytes(notice)
    result = backtest(folder, output, days=2, workers=1)
    assert (result.resumed, result.warnings) == (1, ())
    assert result.dates[START + DAY].by_satellite()["G07", 2].offered == 1
    assert result.dates[START + 2 * DAY].by_satellite()["G07", 1].offered == pytest.approx(0.5, abs=0.02)


def test_a_cautious_backtest_scores_what_a_cautious_file_holds(sample, tmp_path):
    (folder := tmp_path / "nav").mkdir()
    prediction = predict(sample, start=START, days=3)
    write(folder / "input.rnx", sample)
    write(
        folder / "truth.rnx",
        Navigation(tuple(made.as_broadcast(each) for each in prediction.sets if 2 * DAY <= each.toe - START < 3 * DAY)),
    )
    done = made.ephemcast("backtest", folder, "-o", tmp_path / "out", "--workers", 1, "--cautious", "--json")
    written = evaluate(read(encode(prediction, "rinex3", cautious=True)), read_truth(folder / "truth.rnx"), start=START)
    assert json.loads(done.stdout)["days"][-1]["offered"] == written.by_day()["GPS", 3].offered < 0.99
