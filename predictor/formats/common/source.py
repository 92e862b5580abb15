"""From a path, bytes or an open file to plain content: size limits, encodings and line ends."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import BinaryIO, TypeAlias

from predictor.errors import ParseError, UsageError
from predictor.formats.common import limits
from predictor.formats.common.packing import Allowance, decompressed

Source: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO

_UNNAMED = "<bytes>"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load(source: Source) -> tuple[str, bytes]:
    """The name for messages, and the decompressed content."""
    name, content = load_packed(source)
    return name, decompressed(name, content)


def name_of(source: Source) -> str:
    """For messages."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    given = getattr(source, "name", None)  # which is a number for a file opened from a descriptor
    return given if given and isinstance(given, str) else _UNNAMED


def load_packed(source: Source) -> tuple[str, bytes]:
    """The name for messages, and the content as it is stored."""
    name = name_of(source)
    if isinstance(source, bytes | bytearray | memoryview):
        limits.check(name, len(source), limits.FILE_BYTES, "bytes")
        return name, bytes(source)
    if not isinstance(source, str | os.PathLike) and (not hasattr(source, "read") or hasattr(source, "encoding")):
        raise UsageError(f"a {type(source).__name__} cannot be read: give a path, bytes, or a file open in binary mode")
    try:
        if not isinstance(source, str | os.PathLike):
            return name, Allowance(name, limits.FILE_BYTES, "bytes").read(source)
        with Path(name).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size  # 0 for a pipe
            limits.check(name, size, limits.FILE_BYTES, "bytes")
            return name, Allowance(name, limits.FILE_BYTES, "bytes").read(stream, size)
    except OSError as error:
        raise ParseError(name, f"cannot be read: {(error.strerror or str(error)).lower()}") from None
    except ValueError:
        is_path = isinstance(source, str | os.PathLike)
        raise ParseError(repr(name[:60]), "is not a file name" if is_path else "is not open for reading") from None


def as_text(content: bytes) -> bytes:
    """Text in any usual encoding as one byte a character, with LF line ends and no padding."""
    if encoding := _wide_encoding(content):
        content = (content + bytes(-len(content) % 4)).decode(encoding, "replace").encode()
    if not content.isascii():
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = content.replace(codecs.BOM_UTF8, b"").decode("latin-1")
        content = text.replace("\ufeff", "").replace("\xa0", " ").encode("ascii", "replace")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\0\x1a")


def split_lines(name: str, text: bytes) -> list[bytes]:
    """Lines without trailing blanks. NUL bytes, which fill the holes of a broken download, count as blanks."""
    limits.check_lines(name, text)
    return list(map(bytes.rstrip, text.replace(b"\0", b" ").removesuffix(b"\n").split(b"\n")))


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){8}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){8}", content) else None
