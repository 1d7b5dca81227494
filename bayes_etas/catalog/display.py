"""Summaries as notebooks and reports show them."""

from html import escape

import pandas as pd


def summary_html(title: str, summary: pd.Series) -> str:
    rows = "".join(
        f"<tr><th>{escape(str(label))}</th>"
        f"<td>{escape(f'{value:.6g}' if isinstance(value, float) else str(value))}</td></tr>"
        for label, value in summary.items()
    )
    return f"<table><caption><strong>{escape(title)}</strong></caption>{rows}</table>"


def number_of(count: int, noun: str = "event") -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
