"""Processing files: input and output names, worker processes and Dask clusters."""

from tvrestore.batch.blur import SAMPLE, write_sample
from tvrestore.batch.gather import Batch, Call
from tvrestore.batch.job import FileResult, Request
from tvrestore.batch.run import run_batch

__all__ = ["SAMPLE", "Batch", "Call", "FileResult", "Request", "run_batch", "write_sample"]
