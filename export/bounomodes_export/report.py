"""The public names for making a report. The code is in `results`."""

from bounomodes_export.results.prescription.settings import Treatment
from bounomodes_export.results.report.build import write_report

__all__ = ["Treatment", "write_report"]
