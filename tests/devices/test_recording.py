import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from predictor import DataError, convert, read, record
from predictor.service import nightly
from predictor.time import DAY, to_seconds
from tests.devices.responder import Responder, parsed, wait_for
from tests.estimation.made import only

NOON = to_seconds("2025-02-07T12:00")
FLUSH = bytes(200_000)  # more than a terminal holds: once this is played, what went before has been read


def names(navigation):
    return sorted((each.sat, each.toe) for each in (*navigation.sets, *navigation.glonass))


def stored(folder):
    files = sorted(folder.glob("*.gz"))
    files = [path for path in files if not path.name.startswith(".")]
    return names(read(*files)) if files else []


def stream(navigation, time):
    """RTCM's GPS sets have only ten bits of the week."""
    return convert(navigation, "rtcm3", at=time).content


@contextmanager
def recording(port, folder, **options):
    """Yields the lines that are reported, and after them the result."""
    stop, lines = threading.Event(), []
    with ThreadPoolExecutor(1) as pool:
        options = {"every": 0.3, "near": "2025"} | options
        result = pool.submit(record, port, folder, stop=stop.is_set, report=lines.append, **options)
        try:
            yield lines
        finally:
            stop.set()
            lines.append(result.result())


def test_a_pulled_cable_costs_nothing_that_was_heard(sample, tmp_path):
    port, folder = tmp_path / "port", tmp_path / "heard"
    morning, noon = (stream(sample, time) for time in (NOON - DAY / 4, NOON))
    with Responder() as after:
        before = Responder().__enter__()
        port.symlink_to(before.port)
        with recording(port, folder) as lines:
            wait_for(lambda: before.others)
            before.play(morning)
            wait_for(lambda: len(stored(folder)) == len(sample.satellites))
            port.unlink()
            before.__exit__()
            wait_for(lambda: any("is gone" in line for line in lines))
            port.symlink_to(after.port)
            wait_for(lambda: len(after.others) >= 3)
            after.play(morning + noon)
            wait_for(lambda: len(stored(folder)) == 2 * len(sample.satellites))
    assert stored(folder) == names(read(morning + noon, near="2025"))
    assert (lines[-1].sets, lines[-1].interruptions) == (2 * len(sample.satellites), 1)
    old, *new = map(parsed, after.others[:3])
    assert (old.msgClass, old.msgID) == (0x02, 0x13)
    assert [(each.ram, each.bbr, each.flash) for each in new] == [(1, 0, 0)] * 2
    assert (new[0].CFG_MSGOUT_UBX_RXM_SFRBX_UART1, new[1].CFG_MSGOUT_UBX_RXM_SFRBX_USB) == (1, 1)


def test_the_folder_is_bounded_mends_itself_and_feeds_the_service(sample, tmp_path):
    folder = tmp_path / "heard"
    folder.mkdir()
    draft, old, damaged = ".heard-2025-02-06.rnx.gz.0123.tmp", "heard-2025-02-06.rnx.gz", "heard-2025-02-07.rnx.gz"
    for name in (draft, old, damaged, ".notes"):
        (folder / name).write_bytes(bytes(100))
    log = b"".join(stream(sample, NOON + DAY * k / 12) for k in range(-5, 6))
    with Responder() as receiver, recording(receiver.port, folder, keep_days=1) as lines:
        wait_for(lambda: receiver.others)
        receiver.play(log + FLUSH)
    assert any("set aside" in line for line in lines[:-1])
    assert sorted(path.name for path in folder.iterdir()) == [".damaged.rnx.gz", ".notes", damaged]
    assert stored(folder) == names(read(log, near="2025"))
    night = nightly(tmp_path / "store", folder, date="2025-02-07", days=1, systems="G")
    assert (night.published, night.added) == (True, (damaged,)), night.warnings


@pytest.mark.parametrize(("chatter", "cause"), [(b"", "silent"), (b"\x80\xf8\x00x", "noise")])
def test_a_link_that_has_never_worked_is_an_error(chatter, cause, tmp_path):
    with Responder(chatter=chatter) as receiver, pytest.raises(DataError, match=cause):
        record(receiver.port, tmp_path, timeout=0.3, configure=False)
    assert receiver.others == []


def test_a_shutdown_saves_and_a_restart_adds_to_it(sample, tmp_path):
    morning, noon = (stream(only(sample), time) for time in (NOON - DAY / 4, NOON))
    with Responder() as receiver, recording(receiver.port, tmp_path):
        wait_for(lambda: receiver.others)
        receiver.play(morning)
        wait_for(lambda: len(stored(tmp_path)) == 8)
    with Responder() as receiver:
        words = [Path(sys.executable).with_name("ephemcast"), "record", receiver.port, tmp_path, "--near", "2025"]
        with subprocess.Popen([*words, "--json"], stdout=subprocess.PIPE) as process:
            try:
                wait_for(lambda: receiver.others)
                receiver.play(morning + noon + FLUSH)
            finally:
                process.terminate()
            assert json.load(process.stdout)["sets"] == 8
    assert process.returncode == 0
    assert stored(tmp_path) == names(read(morning + noon, near="2025"))
