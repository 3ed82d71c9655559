"""Files in, files out: naming, workers, tiles and clusters."""

from tvrestore.batch.blur import SAMPLE, write_sample
from tvrestore.batch.job import Request, Result
from tvrestore.batch.plan import Batch, Planner
from tvrestore.batch.run import run_batch

__all__ = ["SAMPLE", "Batch", "Planner", "Request", "Result", "run_batch", "write_sample"]
