import csv
import datetime
import io
import zipfile

import openpyxl
import pytest

import bac
from bac.io.instance_json import instance_to_dict
from bac.io.plans import read_plan
from bac.io.workbooks import MAX_UNPACKED


def typed(cell):
    for kind in (float, datetime.time.fromisoformat):
        try:
            return kind(cell)
        except ValueError:
            continue
    return cell or None


def workbook(*tables):
    book = openpyxl.Workbook()
    for table in tables:
        sheet = book.create_sheet(table.stem)
        for row in csv.reader(table.read_text(encoding="utf-8").splitlines()):
            sheet.append(list(map(typed, row)))
    return book


def rewritten(path, old, new):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as source:
        assert any(old in source.read(name) for name in source.namelist())
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
            for name in source.namelist():
                copy.writestr(name, source.read(name).replace(old, new))


@pytest.fixture
def town(sheets):
    """The town's requests as a sheet, a way to find its cells, and one to save and read it."""
    book = workbook(sheets / "town.csv")
    sheet = book["town"]
    titles = [cell.value for cell in sheet[1]]

    def read(old=b"", new=b""):
        book.save(sheets / "town.xlsx")
        rewritten(sheets / "town.xlsx", old, new)
        return bac.read(sheets / "town.xlsx")

    return sheet, lambda row, title: sheet.cell(row, titles.index(title) + 1), read


def test_a_workbook_reads_as_its_csv(town, sheets):
    sheet, _, read = town
    sheet.parent.create_sheet("Read me", 0).append(["Ask Ada", "before editing"])
    sheet.insert_rows(1, 2)
    sheet["A1"] = "Bookings"
    sheet.merge_cells("A1:M1")
    assert instance_to_dict(read()) == instance_to_dict(bac.read(sheets / "town.csv"))


def test_sheets_are_chosen_by_name(sheets):
    settings = sheets / "valley.toml"
    clean = instance_to_dict(bac.read(settings))
    workbook(sheets / "valley.csv", sheets / "valley-matrix.csv").save(sheets / "book.xlsx")
    text = settings.read_text().replace("valley.csv", "book.xlsx")
    settings.write_text(text := text.replace("valley-matrix.csv", "book.xlsx"))
    with pytest.raises(bac.InputError, match=r"several such sheets.*add matrix_sheet"):
        bac.read(settings)
    names = 'matrix_sheet = "valley-matrix"\ndecimal = ","\n'
    settings.write_text(names + text)
    assert instance_to_dict(bac.read(settings)) == clean


def test_cells_of_times_and_merged_cells(town):
    sheet, cell, read = town
    cell(2, "max_ride").value = datetime.timedelta(minutes=20)
    cell(2, "pickup_latest").value, cell(2, "pickup_latest").number_format = 25.5 / 24, "h:mm"
    letter = cell(2, "max_ride").column_letter
    sheet.merge_cells(f"{letter}2:{letter}7")
    instance = read()
    assert instance.ride_limit[1:7].tolist() == [22] * 6
    assert instance.latest[1] == 1530


def test_a_formula_counts_by_its_saved_result(town):
    _, cell, read = town
    cell(2, "max_ride").value = "=4*5"
    with pytest.raises(bac.InputError, match=r"formula in cell .2 has no saved result"):
        read()
    assert read(b"</f><v />", b"</f><v>20</v>").ride_limit[1] == 22


def test_a_plan_in_a_workbook(sheets, saved):
    workbook(saved("vehicle,node\n1,7\n1,8\n")).save(sheets / "plan.xlsx")
    assert read_plan(sheets / "plan.xlsx", bac.read(sheets / "valley.toml")) == [[7, 8]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        pytest.param(b"<sheetData>", b"<sheetData>" + b" " * MAX_UNPACKED, "10 MB", id="zip bomb"),
        (b'<row r="7"', b'<row r="999999999999"', "cells of the sheet.* over the limit"),
        (b"<worksheet ", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet ', "no sound .xlsx"),
        (b"</sheetData>", b"", "no sound .xlsx"),
    ],
)
def test_damaged_and_huge_workbooks(old, new, message, town):
    with pytest.raises(bac.InputError, match=f"town.xlsx: .*{message}"):
        town[2](old, new)
