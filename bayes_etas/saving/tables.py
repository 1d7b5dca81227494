"""Tables as plain values and NumPy arrays, with each column's type kept. The words for the types never change."""

from typing import Any

import numpy as np
import pandas as pd

from .scalars import in_zone, zone_name

_MASKED = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}


class Cells(list):
    """A column's Python objects. They are the user's own, so one of an unknown type is saved as its text."""


def table_parts(table: pd.DataFrame) -> dict[str, Any]:
    index = table.index
    labels = [index.start, index.stop, index.step] if isinstance(index, pd.RangeIndex) else _column_parts(index)
    columns = [{"name": Cells([name])} | _column_parts(column) for name, column in table.items()]
    return {"index": labels, "index_name": index.name, "columns": columns}


def table_from(index: Any, index_name: Any, columns: list[dict[str, Any]]) -> pd.DataFrame:
    names = [column.pop("name")[0] for column in columns]
    table = pd.DataFrame(dict(enumerate(map(_column, columns))), copy=True)
    labels = pd.RangeIndex(*index) if isinstance(index, list) else pd.Index(_column(index))
    table = table.set_axis(labels.rename(index_name)) if columns else pd.DataFrame(index=labels.rename(index_name))
    return table.set_axis(pd.Index(names, tupleize_cols=False), axis=1)


def _column_parts(column: pd.Series | pd.Index) -> dict[str, Any]:
    dtype, array = column.dtype, column.array
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _column_parts(dtype.categories)
        return {"kind": "category", "values": array.codes, "categories": categories, "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"kind": "zoned", "values": array.tz_convert(None).to_numpy(), "zone": zone_name(dtype.tz)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "period", "values": array.asi8, "frequency": array.freqstr}
    if isinstance(dtype, pd.IntervalDtype):
        ends = {"left": _column_parts(array.left), "right": _column_parts(array.right)}
        return {"kind": "interval", "closed": array.closed} | ends
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM" and dtype.itemsize <= 8:
        return {"kind": "plain", "values": column.to_numpy()}
    if isinstance(dtype, pd.SparseDtype):
        return _column_parts(pd.Series(array.to_dense()))
    if not isinstance(dtype, np.dtype) and dtype.kind in _MASKED and hasattr(dtype, "numpy_dtype"):
        values = array.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return {"kind": "nullable", "values": values, "missing": array.isna()}
    if isinstance(dtype, pd.StringDtype) or dtype.kind == "U":
        kind = "nullable_text" if dtype.na_value is pd.NA else "text"
        return {"kind": kind, "values": array.to_numpy(object, na_value=None).tolist()}
    return {"kind": "objects", "values": Cells(column.tolist())}


def _column(parts: dict[str, Any]) -> pd.Series:
    values: Any = parts.get("values")
    match parts["kind"]:
        case "plain":
            return pd.Series(values)
        case "category":
            categories = pd.Index(_column(parts["categories"]))
            return pd.Series(pd.Categorical.from_codes(values, categories, parts["ordered"]))
        case "zoned":
            return pd.Series(in_zone(pd.DatetimeIndex(values), parts["zone"]))
        case "period":
            return pd.Series(pd.PeriodIndex.from_ordinals(values, freq=parts["frequency"]))
        case "interval":
            left, right = _column(parts["left"]), _column(parts["right"])
            return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, parts["closed"]))
        case "nullable":
            return pd.Series(_MASKED[values.dtype.kind](values, parts["missing"]))
        case "nullable_text":
            return pd.Series(values, dtype="string")
        case "text":  # in whatever type the installed pandas gives text
            return pd.Series([np.nan if each is None else each for each in values], dtype=pd.Series([""]).dtype)
        case "objects":
            return pd.Series(np.fromiter(values, object, len(values)), dtype=object)
    raise KeyError(parts["kind"])
