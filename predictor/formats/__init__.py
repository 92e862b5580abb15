"""Files and bytes to `Navigation`, and back."""

from predictor.formats.reading import read
from predictor.formats.writing import FORMATS, Format, encode, format_for, write

__all__ = ["FORMATS", "Format", "encode", "format_for", "read", "write"]
