"""A month that is read and cleaned, and taken further only as far as a test looks."""

import tempfile
from pathlib import Path

from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.stages.aggregate import CHECKED
from busplan.pipeline.steps import STEPS
from busplan.study.folder import Study
from tests.studies import Planned


class Cleaned(Planned):
    def __init__(self, folder, overrides=None, month=None):
        scratch = Path(tempfile.mkdtemp(dir=folder.parent))
        opened = Study.open(folder, overrides)
        self.job = Job.of(opened, opened.choose_month(month), scratch, scratch / "work", STEPS)
        advance(self.job, until="check settings")

    @property
    def periods(self):
        """Those in which a line runs."""
        advance(self.job, until="today's service")
        return self.job.periods

    def staged(self, name, period=None):
        step = self.job.giver(name)
        advance(self.job, until=step.name)
        return super().staged(name, period) if step.each == "period" else self.job.table(name)

    def said(self, check):
        if not any(finding.name == check and finding.problems for finding in self.job.findings()):
            advance(self.job, until=CHECKED)
        return super().said(check)

    @property
    def warnings(self):
        advance(self.job, until=CHECKED)
        return super().warnings
