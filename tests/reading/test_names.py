"""Column names, read with no values to go by, as `busplan check` must."""

import pytest

from busplan.reading.layouts import COUNTS, FLEET
from busplan.reading.names import likely_headers
from tests.studies import means, refusal

OURS = ["line", "direction", "stop_sequence", "stop_id", "boardings", "alightings"]


@pytest.mark.parametrize(
    "header",
    [
        "RTE_NBR,DirCd,SEQ_NO,StopCode,AVG_BRDGS,AVG_ALGHT",
        "Hat Kodu,Yön,Sıra,Durak No,Binen Yolcu,İnen Yolcu",
        "Liniennummer,Fahrtrichtung,Reihenfolge,Haltestellennummer,Einsteiger,Aussteiger",
        "Ligne,Sens,Rang,Code arrêt,Nb de montées,Nb de descentes",
        "Маршрут,Направление,Порядковый номер,Код остановки,Вошло,Вышло",
        "线路,方向,站序,站点编号,上车人数,下车人数",
    ],
)
def test_names_are_read_through_abbreviations_compounds_and_languages(header):
    names = header.split(",")
    assert likely_headers(names[::-1], COUNTS.required, set(), 0.5) == dict(zip(OURS, names, strict=True))


def test_a_word_of_another_column_speaks_against_a_name():
    header = ["Wheelchair ons", "Max load", "Stop sequence", "Route miles", "Bus type"]
    assert likely_headers(header, ["boardings", "load", "stop_id", "line", "vehicle_id"], set(), 0.6) == {}
    assert likely_headers(header, FLEET.required, set(), 0.6) == {"vehicle_type": "Bus type"}


def test_check_prints_the_mapping_to_paste(study):
    said = refusal(study("Linha,Sentido,Ordem,Ponto,Embarques,Desembarques,Viagens\n" + means("ab", [1, 0], [0, 1])))
    for ours, theirs in zip(
        [*OURS, "trips"], ["Linha", "Sentido", "Ordem", "Ponto", "Embarques", "Desembarques", "Viagens"], strict=True
    ):
        assert f'{ours} = "{theirs}"' in said
