"""A month taken only as far as the step that a test looks at."""

import tempfile
from pathlib import Path

from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study
from tests.studies import Planned

# The last step that `Planned` always does.
LAST_STEP = "OD matrix"


class Staged(Planned):
    """Like `Planned`, but a step is done only when one of its tables or checks is asked for."""

    def __init__(self, folder, overrides=None):
        scratch = Path(tempfile.mkdtemp(dir=folder.parent))
        opened = Study.open(folder, overrides)
        self.job = Job.of(opened, opened.choose_month(None), scratch, scratch / "work", STEPS)

    @property
    def periods(self):
        advance(self.job, until="today's service")
        return self.job.periods

    def staged(self, name, period=None):
        step = self.job.giver(name)
        advance(self.job, until=step.name)
        return super().staged(name, period) if step.each == "period" else self.job.table(name)

    def said(self, check):
        """To show that a check found nothing takes every step, since several may run it."""
        for step in ("aggregate", "check service", LAST_STEP):
            advance(self.job, until=step)
            if any(finding.name == check and not finding.passed for finding in self.job.findings()):
                break
        return super().said(check)

    @property
    def warnings(self):
        advance(self.job, until=LAST_STEP)
        return super().warnings

    def today(self):
        """By line: its trips and its boardings."""
        rows = self.staged("service").select("line", "current_trips", "boardings").rows()
        return {line: (trips, boardings and round(boardings, 6)) for line, trips, boardings in rows}

    def reasons(self):
        """The rows that were set aside, counted by their reason."""
        return dict(self.rejects["reason"].value_counts().rows())
