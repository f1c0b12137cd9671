"""The guard on the written feed. Each test spoils a sound feed as a fault in the editing might."""

import re
import shutil
import zipfile

import pytest

from busplan.problems import Refusal
from busplan.reading.standards.feeds import timetables
from busplan.timetabling.feed import make_feed
from busplan.timetabling.feed.comparison import differences
from tests.studies import CASES
from tests.timetabling.gtfs import StatedStudy, files_of

CHANGES = {("p", "7", "0"): ([450], [455, 465])}
# By what goes wrong: the file, a pattern in it and what takes its place, and what must be said.
FAULTS = {
    "a file is dropped": ("notes.txt", None, None, "notes.txt: the file is missing"),
    "an unknown file is altered": ("notes.txt", "Note", "note", "notes.txt: the file is not as it was"),
    "a column loses its case": ("trips.txt", "trip_headsign", "Trip_Headsign", "its columns are not as they were"),
    "a stop is renamed": ("stops.txt", "Stop B", "Stop b", 'the row "B,Stop B,41.02,29" is lost or altered'),
    "a service ends early": (
        "calendar.txt",
        r"(wk_2,.*)20301229",
        r"\g<1>20271205",
        'on 2027-12-11, the trip "7_0_450" at 07:30 is lost',
    ),
    "a change reaches the weekend": (
        "trips.txt",
        "wk_3,new1",
        "wk,new1",
        'on 2026-09-05, the trip "new1" at 07:45 is new',
    ),
    "a service gains a holiday": (
        "calendar_dates.txt",
        r"\Z",
        "wk,20290101,2\n",
        'on 2029-01-01, the services "wk" do not run',
    ),
    "a change is made in part": ("stop_times.txt", r"new1,.*\n", "", 'the trip "7_0_450" at 07:30 is lost'),
    "a trip of other hours moves": (
        "stop_times.txt",
        "7_0_360,06:08:00",
        "7_0_360,06:09:00",
        '"7_0_360" at 06:00 is lost, or not as it was',
    ),
    "another block is cut": (
        "trips.txt",
        "8_0_360,0,B80",
        "8_0_360,0,B99",
        '"8_0_360" has another id, block or short name',
    ),
    "a block overlaps": ("trips.txt", r"new1,0,\w+", "new1,0,B71", 'overlap in the block "B71"'),
    "a moved trip loses its translation": (
        "translations.txt",
        r".*7_0_450_2\n",
        "",
        '"7_0_450_2" at 07:35 is new, or not as it was',
    ),
    "a transfer is dropped": ("transfers.txt", r"D,D,7_0_360.*\n", "", "transfers.txt: the row"),
    "a transfer names no trip": (
        "transfers.txt",
        "7_0_450_2",
        "7_0_451",
        'it names "7_0_451", which trips.txt does not have',
    ),
}


@pytest.fixture(scope="module")
def timetable(tmp_path_factory):
    """The interlined case, daily until 2030, with a change on weekdays."""
    folder = shutil.copytree(CASES / "timetable/interlined", tmp_path_factory.mktemp("guard") / "study")
    (folder / "study.toml").write_text('[periods]\np = { time = "07:00-09:00", days = "weekdays" }\n')
    calendar = folder / "gtfs/calendar.txt"
    calendar.write_text(calendar.read_text().replace("0,0,20260901,20261231", "1,1,20260901,20301231"))
    (folder / "gtfs/calendar_dates.txt").write_text("service_id,date,exception_type\n")
    (folder / "gtfs/notes.txt").write_text("Note\n")
    return StatedStudy(folder).timetable(CHANGES)


@pytest.fixture(scope="module")
def sound(timetable):
    path = timetable.study.folder.parent / "sound.zip"
    make_feed(timetable).write(path)
    return files_of(path)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_difference_outside_the_changes_is_named(timetable, sound, tmp_path, fault):
    file, pattern, replacement, said = FAULTS[fault]
    with zipfile.ZipFile(tmp_path / "gtfs.zip", "w") as archive:
        for name, content in sound.items():
            if name != file:
                archive.writestr(name, content)
            elif pattern:
                archive.writestr(name, re.sub(pattern, replacement, content.decode()))
    (today,) = timetables(timetable.study, "2026-11")
    assert said in "\n".join(map(str, differences(timetable, today, tmp_path / "gtfs.zip")))


def test_a_feed_that_differs_is_not_written(timetable, tmp_path):
    feed = make_feed(timetable)
    feed.files.replace("routes", feed.files.rows("routes").head(1))
    with pytest.raises(Refusal, match=r'(?s)nothing is written.*routes\.txt: the row "r8,a,8,3" is lost'):
        feed.write(tmp_path / "gtfs.zip")
    assert list(tmp_path.iterdir()) == []
