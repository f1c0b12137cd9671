"""Users' text stays text in every CSV that busplan writes."""

import csv
import io

import polars as pl
import pytest

from busplan.csv_text import csv_text
from busplan.pipeline.exporting import export_program
from busplan.reading.values import as_id
from tests.studies import MEANS, means

FORMULAS = ["=1+1", "+7", "-A", "@SUM(A1)", " =1", "\t1"]


def cells(text):
    return list(csv.reader(io.StringIO(text)))


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum([*FORMULAS, "7"])])
def test_a_formula_gets_an_apostrophe_and_a_number_keeps_its_sign(kind):
    rows = pl.DataFrame({"=line": pl.Series([*FORMULAS, "7", None], dtype=kind), "change": -2})
    expected = ["'=1+1", "'+7", "'-A", "'@SUM(A1)", "' =1", "'\t1", "7", ""]
    assert cells(csv_text(rows)) == [["'=line", "change"], *([text, "-2"] for text in expected)]


def test_a_file_to_edit_is_read_back_as_it_was():
    lines = ["=1+1", "-A", "Kağıthane"]
    text = csv_text(pl.DataFrame({"line": lines}), is_read_back=True)
    assert cells(text) == [["\ufeffline"], ['="=1+1"'], ['="-A"'], ["Kağıthane"]]
    assert as_id(pl.read_csv(text.encode())["line"]).to_list() == lines


def test_the_key_of_an_exported_program_has_no_formula(study, tmp_path):
    folder = study(MEANS + means("ab", (60, 0), (0, 60), line="=1+1"), lines="line,cycle_minutes\n=1+1,60\n")
    key, _, _ = export_program(folder, "model_3", tmp_path / "model.lp")
    assert set(pl.read_csv(key)["line"]) == {"'=1+1"}
