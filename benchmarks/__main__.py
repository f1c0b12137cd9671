"""python -m benchmarks [NAME ...] runs them all, or those named. Leave the machine otherwise idle."""

import logging
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import advice, maximum_load, od_error, od_speed, reading, release, report, scaling, solving, timetables
from benchmarks.cities import DATA
from busplan.warehouse import cores

NEED_DATA = [
    release.against_release,
    solving.against_cbc,
    solving.buses,
    solving.other_models,
    maximum_load.maximum_load_rule,
    advice.advice,
    advice.advice_on_other_days,
    advice.advice_constants,
    advice.spread_curve,
    solving.service_settings,
    scaling.whole_day,
    od_speed.against_ipf,
    scaling.morning,
    od_error.xiamen,
    reading.door_log_order,
    timetables.vehicles,
    timetables.blocks,
    timetables.timetable,
    report.report,
]
GENERATED = [
    solving.short_fleet,
    solving.thousand_lines,
    scaling.rows,
    reading.clean_rows,
    reading.door_log_rows,
    od_error.twenty_stops,
]
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in NEED_DATA + GENERATED}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"There is no {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}.")
# The warnings about the data would bury the figures.
logging.disable(logging.WARNING)
print(f"{cores()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{name}", flush=True)
    if BENCHMARKS[name] in NEED_DATA and not DATA.is_dir():
        print("  skipped: the public data sets are not at hand (see CONTRIBUTING.md)")
        continue
    with tempfile.TemporaryDirectory(prefix="busplan-bench-") as scratch:
        for line in BENCHMARKS[name](Path(scratch)):
            print(f"  {line}", flush=True)
