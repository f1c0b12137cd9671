"""study.toml."""

import pytest

import busplan
from busplan.study.settings import read_settings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "periods is missing"),
        ("[periods\n", "line 1"),
        ('[periods]\na = "6-9"', 'write the hours like "06:00-09:00"'),
        ('[periods]\na = "06:00-09:00"\nb = "23:00-06:30"', "overlap"),
        ('[periods]\na = "06:00-09:00"\n[solver]\ngap = "small"', "solver.gap"),
        ('[periods]\na = "06:00-09:00"\n[solver]\ntime_limit_seconds = nan', "solver.time_limit_seconds"),
        ('[periods]\na = "06:00-09:00"\n[[models]]\nname = "m"\npriorities = [{wating = 1}]', "the goals are minutes"),
        ('[periods]\na = "06:00-09:00"\n[[models]]\nname = "model_1"\npriorities = [{cost = 1}]', "is taken"),
    ],
)
def test_bad_settings_are_explained(tmp_path, text, said):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(busplan.InputError, match=r"^study\.toml") as raised:
        read_settings(tmp_path, {})
    assert said in str(raised.value)
