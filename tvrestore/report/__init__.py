"""Reports: quality metrics, the record of a run, and its CSV, plot and HTML forms.

Everything here takes arrays and dicts and returns text or bytes. Nothing writes a file.
"""

from tvrestore.report.metrics import score, snr
from tvrestore.report.page import render_page
from tvrestore.report.plot import check_plot, render_plot
from tvrestore.report.preview import Preview
from tvrestore.report.record import Record, failure_record, make_record, render_json, to_json
from tvrestore.report.table import render_csv

__all__ = [
    "Preview",
    "Record",
    "check_plot",
    "failure_record",
    "make_record",
    "render_csv",
    "render_json",
    "render_page",
    "render_plot",
    "score",
    "snr",
    "to_json",
]
