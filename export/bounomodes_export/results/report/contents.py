"""All that a report has worked out, for its page and its files."""

from dataclasses import dataclass
from pathlib import Path

from bounomodes_export.results.prescription.files import ZoneChoices
from bounomodes_export.results.report.change import Change
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import Findings
from bounomodes_export.results.report.pins import Walk


@dataclass(frozen=True)
class ReportContents:
    """A run with no place on Earth has no `zones` and no `walk`."""

    folder: Path
    run: ReportData
    findings: Findings
    zones: ZoneChoices | None
    walk: Walk | None
    change: Change | None
    acres: bool  # what the page opens with
    served: bool = False  # by `bnm serve`, which makes a sprayer's files when it is asked
