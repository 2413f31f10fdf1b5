"""implanted.tsv after a spreadsheet or an editor has saved it: `unsure` rows stay out."""

import csv
import json

import numpy as np
import openpyxl
import pytest

import nhpgrid
from nhpgrid.io.electrodes.implanted import is_implanted_table
from nhpgrid.measured.implant_files import COLUMNS

NOTE = "Looked at twice; it is fine, I think"
ROWS = [
    ["1", "-0.899", "-27.154", "25.506", "found", "0.90", "0.9", "0.4", "2.8", "0.5"],
    ["2", "-14.882", "-18.785", "29.819", "unsure", "0.49", *["n/a"] * 4],
    ["3", "n/a", "n/a", "n/a", "missing", *["n/a"] * 5],
    ["4", "14.255", "-18.322", "29.349", "manual", "0.66", *["n/a"] * 4],
]
USED = [[-0.899, -27.154, 25.506], [14.255, -18.322, 29.349]]
FEWEST = ("name", "x", "y", "z", "status")


def table(kept=COLUMNS):
    rows = [COLUMNS, *([*row, "stereotaxic", NOTE] for row in ROWS)]
    return [[row[COLUMNS.index(column)] for column in kept] for row in rows]


def saved(folder, rows, how="\t"):
    path = folder / ("a.xlsx" if how == "workbook" else "a.csv")
    if how == "workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    elif how.startswith("quoted"):
        comma = "," if how.endswith(";") else "."
        with path.open("w", newline="", encoding="utf-8-sig") as stream:
            writer = csv.writer(stream, delimiter=how[-1])
            writer.writerows([cell.replace(".", comma) for cell in row] for row in rows)
    else:
        path.write_text("".join(how.join(row) + "\n" for row in rows), "utf-8")
    return path


@pytest.mark.parametrize("how", ["\t", " ", ",", ";", "quoted ,", "quoted ;", "workbook"])
@pytest.mark.parametrize("kept", [COLUMNS, FEWEST, (*FEWEST, "why"), FEWEST[::-1]])
def test_unsure_rows_are_left_out_however_it_was_saved(tmp_path, kept, how):
    path = saved(tmp_path, table(kept), how)
    result = nhpgrid.convert(path)
    assert result.names == ("1", "4") and np.allclose(result.points, USED)
    assert "`unsure`: 2." in result.warnings[0]
    assert is_implanted_table(path)


def test_a_table_with_fewer_columns_keeps_its_frame(tmp_path):
    to_frame = np.eye(4)
    to_frame[1, 3] = 10
    record = {"format_version": 1, "frame": "stereotaxic", "file_hashes": {}}
    (tmp_path / "implanted.json").write_text(
        json.dumps(record | {"scan_to_frame": to_frame.tolist()}), "utf-8"
    )
    result = nhpgrid.convert(saved(tmp_path, table(FEWEST)), in_scan=True)
    assert np.allclose(result.points, np.subtract(USED, [0, 10, 0]))


def test_a_unit_in_the_titles(tmp_path):
    rows = [["name", "x (cm)", "y (cm)", "z (cm)", "status"], ["A", "1", "2", "3", "found"]]
    assert np.allclose(nhpgrid.convert(saved(tmp_path, rows)).points, [[10, 20, 30]])


def test_what_is_refused(tmp_path, refused):
    rows = table([column for column in COLUMNS if column != "status"])
    refused(["convert", saved(tmp_path, rows)], "no column `status`")
    rows = [[cell.replace(".", "") for cell in row] for row in table()]
    refused(["convert", saved(tmp_path, rows)], "decimal points")
    header, _, unsure, missing, _ = table()
    refused(["convert", saved(tmp_path, [header, unsure, missing])], "Every position", "`manual`")
    rows = [[cell.replace(".", ",") for cell in row] for row in table((*FEWEST, "why"))]
    refused(["convert", saved(tmp_path, rows, ",")], "line 2")


def test_the_status_cannot_be_deleted_from_the_table_beside_the_record(tmp_path, refused):
    (tmp_path / "implanted.json").touch()
    path = saved(tmp_path, table(FEWEST[:4])).rename(tmp_path / "implanted.csv")
    refused(["convert", path], "no column `status`")


def test_the_statuses_of_other_programs_are_not_judged(tmp_path):
    rows = [FEWEST, ["C3", "-61", "0", "59", "good"], ["C4", "61", "0", "59", "bad"]]
    path = saved(tmp_path, rows)
    assert nhpgrid.convert(path).names == ("C3", "C4") and not is_implanted_table(path)
