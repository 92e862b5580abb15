"""`assist` as it is built and run, on this machine and on the emulated board, and the fuzzing of what it calls."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from predictor import Navigation, encode, read
from predictor.time import DAY
from tests.firmware import emulator, library
from tests.firmware.assistant import Assistant, hearings_of, packed
from tests.firmware.conftest import need
from tests.firmware.library import Device
from tests.seed.conftest import STORED

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def lnav(day):
    return encode(Navigation(day[0]), "lnav")


@pytest.fixture(scope="module")
def program(written, sanitised):
    return sanitised(written / "assist.c")


@pytest.fixture
def assist(program, tmp_path):
    return lambda *arguments: subprocess.run([program, *arguments], cwd=tmp_path, capture_output=True, text=True)


def test_the_loop_of_the_guide_compiles(written, tmp_path):
    """test_docs.py runs the guide's commands, and with them the Makefile."""
    need("gcc")
    guide = (ROOT / "docs" / "firmware.md").read_text()
    (tmp_path / "loop.c").write_text("".join(re.findall(r"^```c\n(.*?)^```", guide, re.M | re.S)))
    subprocess.run(["gcc", *library.WARNINGS, "-I", written, "-c", "loop.c"], cwd=tmp_path, check=True)
    assert "ephemcast_serve" in (tmp_path / "loop.o").read_text("latin-1")


def test_cmake_builds_the_examples(written, tmp_path):
    need("gcc", "make", "cmake")
    subprocess.run(["cmake", "-S", written, "-B", tmp_path], check=True)
    subprocess.run(["cmake", "--build", tmp_path, "--target", "assist"], check=True)
    assert subprocess.run([tmp_path / "assist"], capture_output=True, text=True).stderr.startswith("usage: assist")


def test_files_heard_one_at_a_time_give_the_seed_of_all_at_once(assist, lnav, tmp_path):
    lines = lnav.splitlines(keepends=True)
    for name, content in ("all", lnav), ("first", b"".join(lines[:40])), ("second", b"".join(lines[40:])):
        (tmp_path / f"{name}.lnav").write_bytes(content)
    runs = ["one", "all.lnav", "--seed", "one.seed"], ["two", "first.lnav"], ["two", "second.lnav", "all.lnav"]
    for arguments in *runs, ["two", "--seed", "two.seed"]:
        done = assist(*arguments)
        assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "one.seed").read_bytes() == (tmp_path / "two.seed").read_bytes()
    assert list(read(tmp_path / "one.seed").satellites) == ["G03", "G05", "G06"]
    assert (tmp_path / "one").stat().st_size == 4 * 960


def test_bad_input_is_named_and_nothing_is_lost(assist, lnav, tmp_path):
    (tmp_path / "day.lnav").write_bytes(lnav)
    (tmp_path / "predicted.lnav").write_bytes(encode(read(STORED), "lnav", partial=True))
    lines = lnav.splitlines(keepends=True)
    (tmp_path / "torn.lnav").write_bytes(
        b"".join([*lines[:2], lines[2][:30] + b"\n", lines[3].replace(b"22C", b"22D")])
    )
    (tmp_path / "late.lnav").write_bytes(re.sub(rb"(?m)^(G\d\d) 2352", rb"\1 2362", lnav))
    for arguments, code, words in (
        ([], 2, "usage"),
        (["state", "--seed"], 2, "usage"),
        (["day.lnav", "--seed", "x.seed"], 1, "day.lnav: is not a state"),
        (["state", "absent.lnav"], 1, "absent.lnav: No such file"),
        (["state", ROOT / "data" / "sample.rnx"], 1, "sample.rnx: does not begin with"),
        (["state", "torn.lnav"], 0, "torn.lnav:3: not a GPS satellite"),
        (["state", "torn.lnav"], 0, "torn.lnav:4: the parity check fails"),
        (["state", "late.lnav"], 0, "impossible input; skipped"),
        (["state", "predicted.lnav", "--seed", "x.seed"], 1, "x.seed: nothing has been heard"),
        (["state", "day.lnav", "--seed", "x.seed", "--at", "1.5e9"], 1, "x.seed: no satellite"),
    ):
        done = assist(*arguments)
        assert done.returncode == code and words in done.stderr, done.stderr
    assert (tmp_path / "day.lnav").read_bytes() == lnav and not (tmp_path / "x.seed").exists()

    generator, content = np.random.default_rng(27), np.frombuffer(lnav, np.uint8).copy()
    content[generator.integers(150, len(content), 150)] = generator.integers(0, 256, 150)
    (tmp_path / "noise.lnav").write_bytes(content)
    done = assist("other", "noise.lnav")
    assert done.returncode == 0 and all(line.endswith("; skipped") for line in done.stderr.splitlines())


def test_damaged_words_integers_states_and_ranges_trouble_no_sanitiser(sanitised, day):
    """EPHEMCAST_FUZZ_TRIALS sets a longer run."""
    command = [sanitised(Path(__file__).with_name("fuzzing.c")), os.environ.get("EPHEMCAST_FUZZ_TRIALS", "60")]
    done = subprocess.run(command, input=packed(hearings_of(*day)), capture_output=True)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    seeds, *counts = map(int, done.stdout.split())
    assert seeds > 20 and all(counts[status] for status in (library.BAD_INPUT, library.BAD_PARITY, library.BAD_FIX))
    assert all(counts[status] for status in (library.STORAGE_FAILED, library.ORBIT_IN_DOUBT, library.CLOCK_IN_DOUBT))


def test_the_emulated_cortex_m4_predicts_as_this_machine_does(compiled, for_board, assist, lnav, day, tmp_path):
    board = shutil.copytree(for_board.parent, tmp_path / "board")
    (board / "day.lnav").write_bytes(lnav)
    done = emulator.run(board, board / "assist.c", for_board, arguments=["state", "day.lnav"])
    assert done.returncode == assist("state", board / "day.lnav").returncode == 0, done.stderr

    now = day[1][-1]
    there, here = (Assistant(compiled, (folder / "state").read_bytes()).seed(now)[1] for folder in (board, tmp_path))
    for sat in "G03", "G05", "G06":
        first, second = (Device(compiled, seed).states(sat, [now + 14 * DAY]) for seed in (there, here))
        assert np.abs(first - second).max() < 0.1
