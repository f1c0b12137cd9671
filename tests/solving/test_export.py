"""Exported programs, solved from the file by CBC, which shares nothing with HiGHS."""

import subprocess

import polars as pl
import pulp
import pytest

from busplan import InputError
from busplan.pipeline.exporting import export_program
from tests.solving.test_models import OWN, as_toml, tiny
from tests.studies import Planned, command

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
PAPER = '[demand]\nod = "alp"\ncheck_loads = false\n[goals]\npenalise = "under"\n'


def five_lines(study, settings):
    counts, lines, _, _, _ = tiny(5, 5)
    cycles = "line,cycle_minutes\n" + "".join(f"{line},{cycle}\n" for line, (cycle, _, _) in lines.items())
    return study(counts, settings, "vehicle_type,capacity,buses\nlarge,60,1\nsmall,25,2\n", cycles)


def by_cbc(path):
    """The least value, and the variables that are not zero."""
    solution = path.with_suffix(".txt")
    subprocess.run([pulp.PULP_CBC_CMD().path, path, "solve", "solution", solution], capture_output=True, check=True)
    first, *rows = solution.read_text().splitlines()
    assert first.startswith("Optimal")
    return float(first.split()[-1]), {row.split()[1]: float(row.split()[2]) for row in rows}


@pytest.mark.parametrize(
    ("settings", "model", "level", "form", "column"),
    [
        ("", "model_3", None, "lp", "bus_minutes"),
        ("", "model_3", 1, "mps", "short_minutes"),
        ("[service]\nwhole_buses = true\n", "model_4", None, "lp", "bus_minutes"),
        (as_toml({"holds": OWN["holds"]}), "holds", None, "mps", "bus_minutes"),
        (PAPER, "model_2", None, "lp", "bus_minutes"),
    ],
)
def test_cbc_reaches_the_published_plans_value(study, tmp_path, settings, model, level, form, column):
    folder, out = five_lines(study, settings), tmp_path / "new" / f"program.{form}"
    key, value, bound = export_program(folder, model, out, number=level)
    planned = Planned(folder)
    models = planned.table("models").with_columns(short_minutes=180 * pl.col("buses_short"))
    assert by_cbc(out)[0] == pytest.approx(value) == models.filter(model=model)[column].item()
    assert 0 < 0.999 * value <= bound <= value
    cells = ("line", "vehicle_type", "trips")
    assert pl.read_csv(key).select(cells).rows() == planned.table("plan").filter(model=model).select(cells).rows()


def test_the_key_names_the_line_and_type_of_each_x(worked, tmp_path):
    done = command("export", worked, "--model", "model_2", "--out", tmp_path / "worked.lp")
    value, trips = by_cbc(tmp_path / "worked.lp")
    key = pl.read_csv(tmp_path / "worked.key.csv")
    cycles = dict(pl.read_csv(worked / "lines.csv").select("line", "cycle_minutes").rows())
    assert key.row(1)[:3] == ("X_1_2", "A", "midi")
    assert sum(cycles[line] * trips.get(name, 0) for name, line in key.select("variable", "line").rows()) == value
    assert f"value at this level is {value:g}." in done.stdout


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"name": "model_7"}, '--model: "model_7" is not among the choices.\nGive one of "model_1"'),
        ({"number": 3}, '--level: "3" is not among the choices.\nGive one of "1", "2".'),
        ({"period": "night"}, 'Give one of "morning".'),
        ({"out": "program.txt"}, 'Give one of ".lp", ".mps".'),
    ],
)
def test_what_cannot_be_exported_is_refused(worked, tmp_path, changed, said):
    given = {"name": "model_1", "out": "program.lp"} | changed
    with pytest.raises(InputError) as refusal:
        export_program(worked, **given | {"out": tmp_path / given["out"]})
    assert said in str(refusal.value)
