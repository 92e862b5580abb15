"""Builds programs for a Cortex-M4F, and runs them on QEMU's mps2-an386."""

import subprocess
from pathlib import Path

from tests.firmware.library import WARNINGS

TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
COMPILER = ["arm-none-eabi-gcc", *WARNINGS, "-Os", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]


def run(folder, *sources, arguments=()):
    """`folder` holds what `ephemcast firmware` writes. The program runs there, at a nanosecond an instruction."""
    image, board = folder / "image.elf", Path(__file__).with_name("board.c")
    linking = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-lm"]
    subprocess.run([*COMPILER, "-I", folder, *sources, board, *linking, "-o", image], check=True)
    machine = ["-machine", "mps2-an386", "-icount", "shift=0", "-semihosting", "-nodefaults", "-display", "none"]
    command = ["qemu-system-arm", *machine, "-kernel", image, "-append", " ".join(arguments)]
    return subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=3600)
