"""Files and bytes to `Navigation`, and back."""

from predictor.formats.reading import read
from predictor.formats.table import FORMATS, Format, format_for
from predictor.formats.writing import Conversion, convert, encode

__all__ = ["FORMATS", "Conversion", "Format", "convert", "encode", "format_for", "read"]
