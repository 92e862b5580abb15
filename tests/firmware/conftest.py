import os
import shutil
import subprocess

import pytest

from predictor.firmware import write_firmware
from predictor.navigation import table_of
from tests.estimation.made import only
from tests.firmware import emulator, library
from tests.firmware.assistant import heard_at
from tests.seed.conftest import fortnight  # noqa: F401


def need(*tools):
    """Their absence skips a test, but fails it in CI."""
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        stop = pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip
        stop(f"needs {' and '.join(missing)}")


@pytest.fixture(scope="session")
def compiled(written, tmp_path_factory):
    need("gcc")
    return library.build(written, tmp_path_factory.mktemp("library"))


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """What `ephemcast firmware` writes."""
    folder = tmp_path_factory.mktemp("firmware")
    write_firmware(folder)
    return folder


@pytest.fixture(scope="session")
def sanitised(written, tmp_path_factory):
    """Builds a program with the whole library, under the address and undefined-behaviour sanitisers."""
    need("gcc")
    folder = tmp_path_factory.mktemp("sanitised")
    compiler = ["gcc", *library.WARNINGS, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover"]
    subprocess.run(
        [*compiler, library.ASSIST, "-Og", "-c", written / "ephemcast.c", "-o", folder / "all.o"], check=True
    )

    def build(source):
        subprocess.run(
            [*compiler, "-I", written, source, folder / "all.o", "-lm", "-o", folder / source.stem], check=True
        )
        return folder / source.stem

    return build


@pytest.fixture(scope="session")
def for_board(written, tmp_path_factory):
    """The whole library as an object for the Cortex-M4F, beside its sources."""
    need(*emulator.TOOLS)
    folder = shutil.copytree(written, tmp_path_factory.mktemp("board") / "library")
    subprocess.run([*emulator.COMPILER, library.ASSIST, "-c", "ephemcast.c"], cwd=folder, check=True)
    return folder / "ephemcast.o"


@pytest.fixture(scope="session")
def day(sample):
    """The sample's records of three satellites, in the order of their hearing, and its times."""
    return heard_at(table_of(only(sample, ("G03", "G05", "G06"))))
