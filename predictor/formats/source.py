"""From a path or bytes to plain content: size limits, compression, encodings and line ends."""

from __future__ import annotations

import codecs
import io
import os
import re
import zlib
from pathlib import Path
from typing import TypeAlias

from predictor.errors import ParseError
from predictor.formats import limits

Source: TypeAlias = str | os.PathLike[str] | bytes

_GZIP, _COMPRESS = b"\x1f\x8b", b"\x1f\x9d"
_CHUNK = 1 << 16
_LAYERS = 3  # browsers and mirrors sometimes compress a compressed file again
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load(source: Source) -> tuple[str, bytes]:
    """The name for messages, and the decompressed content."""
    if isinstance(source, bytes | bytearray | memoryview):
        name, content = "<bytes>", bytes(source)
    else:
        name = os.fspath(source)
        content = _read(name)
    limits.check(name, len(content), limits.FILE_BYTES, "bytes")
    for _ in range(_LAYERS):
        if content.startswith(_GZIP):
            content = _gunzip(name, content)
        elif content.startswith(_COMPRESS):
            content = _uncompress(name, content)
    return name, content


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
    limits.check(name, text.count(b"\n"), limits.LINES, "lines")
    return list(map(bytes.rstrip, text.replace(b"\0", b" ").removesuffix(b"\n").split(b"\n")))


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){8}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){8}", content) else None


def _read(name: str) -> bytes:
    try:
        with Path(name).open("rb") as stream:
            limits.check(name, os.fstat(stream.fileno()).st_size, limits.FILE_BYTES, "bytes")
            content = _Capped(name, limits.FILE_BYTES, "bytes")  # a pipe has no size
            while chunk := stream.read(_CHUNK):
                content.write(chunk)
            return content.getvalue()
    except OSError as error:
        raise ParseError(name, f"cannot be read: {(error.strerror or str(error)).lower()}") from None
    except ValueError:
        raise ParseError(repr(name[:60]), "is not a file name") from None


class _Capped(io.BytesIO):
    def __init__(self, name: str, limit: int, unit: str) -> None:
        super().__init__()
        self._source, self._limit, self._unit = name, limit, unit

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        limits.check(self._source, self.tell() + len(chunk), self._limit, self._unit)
        return super().write(chunk)


def _gunzip(name: str, content: bytes) -> bytes:
    plain = _Capped(name, limits.EXPANDED_BYTES, "bytes when decompressed")
    offset = 0
    while content.startswith(_GZIP, offset):  # what follows the last member is padding
        member = zlib.decompressobj(wbits=31)
        while not member.eof:
            chunk = content[offset : offset + 4096]
            if not chunk:
                raise ParseError(name, "the gzip stream is cut short; download the file again")
            try:
                plain.write(member.decompress(chunk))
            except zlib.error:
                raise ParseError(name, "the gzip stream is damaged or cut short; download the file again") from None
            offset += len(chunk) - len(member.unused_data)
    return plain.getvalue()


def _uncompress(name: str, content: bytes) -> bytes:
    import ncompress

    plain = _Capped(name, limits.EXPANDED_BYTES, "bytes when decompressed")
    try:
        ncompress.decompress(io.BytesIO(content), plain)
    except (ValueError, RuntimeError):
        raise ParseError(name, "the .Z stream is damaged; download the file again") from None
    return plain.getvalue()
