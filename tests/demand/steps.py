"""A month taken only as far as the step that a test looks at."""

import tempfile
from pathlib import Path

from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study
from tests.studies import Planned


class Until(Planned):
    """Like `Planned`, it goes on to the plans if they are asked for."""

    def __init__(self, step, folder, overrides=None):
        scratch = Path(tempfile.mkdtemp(dir=folder.parent))
        opened = Study.open(folder, overrides)
        self.job = Job.of(opened, opened.choose_month(None), scratch, scratch / "work", STEPS)
        advance(self.job, until=step)
        self.periods = self.job.periods

    def today(self):
        """By line: its trips and its boardings."""
        rows = self.staged("service").select("line", "current_trips", "boardings").rows()
        return {line: (trips, boardings and round(boardings, 6)) for line, trips, boardings in rows}

    def reasons(self):
        """The rows that were set aside, counted by their reason."""
        return dict(self.rejects["reason"].value_counts().rows())


def service_of(folder, overrides=None):
    return Until("today's service", folder, overrides)
