import csv
import datetime
import io
import random

import openpyxl
import pytest
from support.inputs import EXAMPLES, facts, saved

from pdstsp import InputError, load

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*no speed is given")

PLACES = [["name", "x", "y", "drone"], ["Depot", 0, 0], ["Café;\n1", 1.234, 4, True], [7, 6, 8, False]]
TIMES = [["minutes", "Depot", "Café; 1", 7], ["Depot", 0, 4, 6], ["Café; 1", 5, 0, 3], [7, 7, 2, 0]]


def workbook(folder, **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():  # after an empty first sheet
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return saved(folder, data.getvalue(), "book.xlsx")


@pytest.mark.parametrize("name", ["deliveries.csv", "city.csv", "saleu.csv", "times.csv", "legs.csv"])
def test_a_workbook_is_read_as_its_csv_is(tmp_path, name):
    rows = list(csv.reader((EXAMPLES / name).read_text(encoding="utf-8").splitlines(), skipinitialspace=True))
    typed = [[float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row] for row in rows]
    for cells in (rows, typed, [[], *([None, *row] for row in typed)]):
        assert facts(load(workbook(tmp_path, Day=cells))) == facts(load(EXAMPLES / name))


def test_sheets(tmp_path):
    path = workbook(tmp_path, Places=PLACES, Times=TIMES)
    with pytest.warns(UserWarning, match="sheet 'Places': the other sheets are not read: 'Times'"):
        instance = load(path)
    assert (instance.labels, instance.eligible, instance.coordinates[1, 0]) == (("Depot", "Café; 1", "7"), (1,), 1.234)
    assert load(path, sheet="times").truck_times[2, 0] == load(path, truck_times=path).truck_times[2, 0] == 7
    with pytest.raises(InputError, match="did you mean 'Times'"):
        load(path, sheet="Time")
    with pytest.raises(InputError, match="--sheet cannot apply"):
        load(EXAMPLES / "deliveries.csv", sheet="Times")


def test_a_cover_sheet_is_passed_over(tmp_path):
    with pytest.warns(UserWarning, match="not read: 'Notes'"):
        assert load(workbook(tmp_path, Notes=[["Deliveries"], ["week", 12]], Places=PLACES)).customers == 2


def test_cells_formatted_as_times_are_service_times(tmp_path):
    rows = [["x", "y", "stop"], [0, 0], [3, 4, datetime.time(0, 5)], [6, 8, datetime.timedelta(seconds=90)]]
    instance = load(workbook(tmp_path, Day=rows), column="service=stop", time_unit="min")
    assert instance.drone_times[1:].tolist() == [10, 11.5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*PLACES, [], ["D", "#N/A", 1]], "line 6: x is '#N/A'"),
        ([*PLACES, ["D", 1, 1, "=B2>1"]], "cell D5: this formula has no saved value"),
        ([], "no sheet to read"),
    ],
)
def test_errors_name_the_row(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"book.xlsx.*{message}"):
        load(workbook(tmp_path, Day=rows))


def test_a_damaged_workbook_gets_a_short_error(tmp_path):
    data, rng = workbook(tmp_path, Day=PLACES).read_bytes(), random.Random(1)
    for cut in rng.sample(range(100, len(data) - 200), 20):
        with pytest.raises(InputError, match=r"cut\.xlsx: this workbook"):
            load(saved(tmp_path, data[:cut], "cut.xlsx"))
