"""What was read stays text in a spreadsheet."""

import csv

import numpy as np
import pytest

from silhouette_ros.offline.items import Item, ItemSighting
from silhouette_ros.offline.table import open_table
from silhouette_ros.recordings import RecordingError

FORMULAS = ["=1+1", "+49 30", "-5", "@SUM(A1)", " =A1", "\t=A1", "'quoted"]
OTHERS = ["007", "4006381333931", "1E5", 'a,"b"\nc', "Склад 倉庫", "http://a.example", "<r>a</r>"]


def write(path, values):
    seen = [ItemSighting(t, "", np.array([[10.0, 20]] * 4)) for t in (5_100_000, 5_300_000)]
    items = [
        Item(number, "code", "QRCode", value, number > 1, 1.0, "", [value], seen[0], seen)
        for number, value in enumerate(values, 1)
    ]
    with open_table(path, []) as write_items:
        write_items(items, 5_000_000)


def test_no_cell_of_a_csv_is_a_formula(tmp_path):
    write(tmp_path / "a.csv", [*FORMULAS, *OTHERS, "a\0b"])
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for column in ("value", "also_read_as"):
        assert [row[column] for row in rows] == [*(f"'{x}" for x in FORMULAS), *OTHERS, "a␀b"]
    assert [row["confirmed"] for row in rows[:2]] == ["false", "true"]
    times = [rows[0][name] for name in ("first_seen", "last_seen", "first_stamp", "sightings")]
    assert times == ["0.1", "0.3", "5.1", "2"]


def test_a_workbook_gives_each_value_back_as_printed(tmp_path):
    pytest.importorskip("xlsxwriter")
    write(tmp_path / "a.xlsx", [*FORMULAS, *OTHERS, "a\x1db"])
    head, *rows = pytest.importorskip("openpyxl").load_workbook(tmp_path / "a.xlsx").active.rows
    cells = [row[[cell.value for cell in head].index("value")] for row in rows]
    assert [cell.value for cell in cells] == [*FORMULAS, *OTHERS, "a_x001D_b"]  # Excel's escape.
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_failed_write_leaves_the_earlier_table(tmp_path, name):
    pytest.importorskip("xlsxwriter")
    resource = pytest.importorskip("resource")
    (tmp_path / name).write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(RecordingError, match="too large"):
            write(tmp_path / name, OTHERS * 50)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(name, "earlier")]
