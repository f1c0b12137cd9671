"""Generated counts in which a column stands for others, or a cell for no count at all."""

import polars as pl

from tests.cleaning.network import RIGHT, as_gtfs, as_tides, as_trips, figures, line
from tests.studies import Planned, refusal

LINE = line("A")
STOP = ["line", "direction", "stop_sequence", "stop_id"]


def test_zeros_at_visits_marked_missing_are_no_counts(study):
    files = as_tides(LINE)
    visits = pl.read_csv(files["stop_visits.csv"].encode())
    is_missing = LINE["nth"] % 3 == 0
    files["stop_visits.csv"] = visits.with_columns(
        pl.col("boarding_1", "alighting_1") * ~is_missing,
        # A visit with riders is counted, whatever its mark.
        schedule_relationship=pl.when(is_missing | (LINE["nth"] == 1)).then(pl.lit("Missing")),
    ).write_csv()
    planned = Planned(study(files, lines=None))
    assert figures(planned) == {"A": RIGHT}
    assert planned.line()["counted_trips"] == 16
    assert 'trip "A 0 0" has zeros at visits that are marked "Missing"' in planned.said("zeros are counts")


def test_totals_with_a_column_called_hour_need_no_mapping(study):
    totals = LINE.group_by(*STOP, hour=6 + pl.col("nth") // 4).agg(pl.col("boardings", "alightings").sum())
    lines = "line,cycle_minutes,current_trips\nA,55,12\n"
    assert figures(Planned(study(totals.write_csv(), "[counts]\ntotals = true\n", lines=lines))) == {"A": RIGHT}


def test_words_for_on_and_off_that_are_not_known_are_asked_for(study):
    rows = LINE.filter(nth=0).rename({"boardings": "B", "alightings": "A"})
    rows = rows.unpivot(["B", "A"], index=STOP, variable_name="on_or_off", value_name="riders").with_columns(trips=12)
    folder = study(rows.write_csv(), lines="line,cycle_minutes\nA,55\n")
    assert 'row 2, column on_or_off: "B" is not known to mean on or off' in refusal(folder)
    assert figures(Planned(folder, {"counts.on_words": "b", "counts.off_words": "a"})) == {"A": RIGHT}


def test_counts_with_no_line_take_the_feeds_and_can_be_filtered_on_it(study):
    both = pl.concat([LINE, line("B")])
    rows = both.select("trip_id", "stop_sequence", "stop_id", "boardings", "alightings")
    counts = rows.write_csv() + "extra,1,A a,5,0\n"
    planned = Planned(study(counts, '[counts.filter]\nline = "A"\n', lines=None, files=as_gtfs(both, folder="gtfs/")))
    assert figures(planned) == {"A": RIGHT}
    assert 'trip "extra" is not in gtfs' in planned.said("counts with no line have the feed's trips")
    assert planned.rejects["row"].to_list() == [rows.height + 2]


def test_beside_offs_a_load_in_percent_is_passed_over(study):
    counts = as_trips(LINE.with_columns(pl.lit(90).alias("Load %")), "Load %")
    planned = Planned(study(counts, '[counts.columns]\nload = "Load %"\n', lines=None))
    assert planned.staged("counted_trips")["peak_load"].unique().to_list() == [18]
    assert "a percent or a share of the places" in planned.said("optional columns can be read")
