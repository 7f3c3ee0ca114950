import io
import math
import zipfile

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from python_calamine import load_workbook

from breathd.records import InputError
from breathd.storage import xlsx
from breathd.storage.xlsx import Sheet, write_xlsx


def written(*sheets):
    write_xlsx(sheets, file := io.BytesIO())
    file.seek(0)
    return file


@settings(max_examples=15)
@given(st.lists(st.text(min_size=1), min_size=1, max_size=20))
@example(["=1+1", "+1", "-1", "@a", "#N/A", "007", "TRUE", " a ", "a\r\nb", "\0", "_x0041_", "_x0041\x01", "\uffff"])
def test_any_text_comes_back_as_that_text(texts):
    file = written(Sheet("a", texts, [texts]))
    assert load_workbook(file).get_sheet_by_index(0).to_python() == [texts, texts]
    assert b"<f>" not in zipfile.ZipFile(file).read("xl/worksheets/sheet1.xml")


def test_a_long_table_goes_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 3)
    book = load_workbook(written(Sheet("a", ["n", "x"], [[n, math.nan] for n in range(4)])))
    assert {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names} == {
        "a": [["n", "x"], [0, ""], [1, ""]],
        "a (2)": [["n", "x"], [2, ""], [3, ""]],
    }


def test_titles_are_made_fit_and_distinct():
    book = load_workbook(written(*(Sheet(title, ["n"], []) for title in ["a/b", "A:B", "", "x" * 40, "x" * 41, "'q'"])))
    assert book.sheet_names == ["a_b", "A_B (2)", "_", "x" * 31, "x" * 27 + " (2)", "_q_"]


def test_nothing_is_cut_to_fit():
    with pytest.raises(InputError, match="16385 columns"):
        written(Sheet("a", ["c"] * 16_385, []))
    with pytest.raises(InputError, match="'note' in row 2 of the table 'a' has 32768 characters"):
        written(Sheet("a", ["note"], [["x" * 32_768]]))
