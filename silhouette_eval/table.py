"""A table of results, as text for the terminal and the docs, and as JSON."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Table:
    """Rows of named values. A missing or NaN value shows as a dash."""

    title: str
    note: str
    rows: dict[str, dict[str, float]] = field(default_factory=dict)
    corner: str = ""  # What the rows are.
    axis: str = ""  # If given, the columns are points along this, and a plot draws lines.

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows.values() for column in row))

    def put(self, row: str, column: str, value: float) -> None:
        self.rows.setdefault(row, {})[column] = value

    def markdown(self) -> str:
        columns = self.columns
        cells = [[self.corner, *columns]]
        for name, row in self.rows.items():
            cells.append([name, *(_format(row.get(column, math.nan)) for column in columns)])
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        lines = (
            " | ".join([name.ljust(widths[0]), *map(str.rjust, values, widths[1:])])
            for name, *values in cells
        )
        body = "".join(f"| {line} |\n" for line in lines)
        return f"## {self.title}\n\n{self.note}\n\n{body}"

    def as_json(self) -> dict[str, Any]:
        rows = {
            name: {column: None if math.isnan(value) else value for column, value in row.items()}
            for name, row in self.rows.items()
        }
        return {"title": self.title, "note": self.note, "rows": rows}


def markdown_of(tables: Iterable[Table]) -> str:
    return "\n".join(table.markdown() for table in tables)


def json_of(tables: Iterable[Table]) -> str:
    return json.dumps([table.as_json() for table in tables], indent=2)


def mean(values: Iterable[float]) -> float:
    """NaN for no values."""
    values = list(values)
    return float(sum(values) / len(values)) if values else math.nan


def _format(value: float) -> str:
    if math.isnan(value):
        return "-"
    if isinstance(value, int) or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.{3 if abs(value) < 10 else 1}f}"
