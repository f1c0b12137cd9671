"""Validate: check the rows with Great Expectations, and the files against each other."""

from busplan.checks import inputs, references
from busplan.pipeline.step import READING, Step

# fmt: off
STEPS = (
    Step("check counts", inputs.check_counts, files=("counts",), settings=(*READING, "counts"), goes_on=True,
         takes=("counts", "count_headers", "ids"),
         gives=("repeated_rows",)),
    Step("check lines", references.check_lines_are_known, settings=(), goes_on=True,
         takes=("ids", "listed_lines", "schedule")),
    Step("check settings", references.check_settings_name_what_exists,
         takes=("ids", "listed_fleet", "listed_lines")),
)
# fmt: on
