"""Longitudes and latitudes as they are written: 38.1, 38.1N, 38°06.0'N, 38 06 00 N, 8.45 LS."""

import re

import numpy as np
import pandas as pd

from ..values import Floats
from .cells import numbers_of, text_of
from .vocabulary import HEMISPHERES

LETTERS = {"longitude": "EW", "latitude": "NS"}

# NFKC would also do for the full-width forms, but it spoils the marks of degrees and minutes.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(map(ord, "\u2212\u2013"), ord("-"))
_SEXAGESIMAL = re.compile(
    r"""(?P<degrees>\d{1,3}) \s*[\u00b0\u00ba\u02da度D:\sNSEW-]\s*
    (?P<minutes>[0-5]?\d(?:[.,]\d*)?) \s*['\u2032\u2019\u00b4分M]?
    (?: (?<=\D)\s* | [:\s-] | $ )
    (?: (?P<seconds>[0-5]?\d(?:[.,]\d*)?) \s*["'\u2033\u2032\u201d秒]* )?""",
    re.VERBOSE,
)


def degrees_of(cells: pd.Series, role: str) -> Floats:
    """Degrees east or north, NaN where there are none."""
    if pd.api.types.is_numeric_dtype(cells):
        return numbers_of(cells)
    letters, text = LETTERS[role], text_of(cells).str.translate(_TO_ASCII).str.upper().str.lstrip("' ")
    text = text.str.replace("|".join(HEMISPHERES), lambda word: HEMISPHERES[word[0]], regex=True)
    backwards = text.str.contains(rf"{letters[1]}|^(?:{letters[0]}\s+)?-").to_numpy(dtype=bool)
    text = text.str.strip(letters + " ").str.lstrip("+-")
    values = numbers_of(text.str.rstrip("度"))
    # Without its marks, 1°05 would pass for 105.
    split = text.str.contains("[0-9][^0-9.,]+[0-9]").to_numpy(dtype=bool) & ~text.str.contains(r"\dE[-+]").to_numpy()
    values[split] = [_sexagesimal(cell) for cell in text[split]]
    return np.where(backwards, -np.abs(values), values)


def _sexagesimal(cell: str) -> float:
    if not (match := _SEXAGESIMAL.fullmatch(cell)):
        return np.nan
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
    return degrees + minutes / 60 + seconds / 3600
