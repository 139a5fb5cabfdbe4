"""Batches of scenarios: study file → edited cases → jobs on the engine → a folder of results."""

from distsched.batch.edits import edit, select
from distsched.batch.runner import BatchResult, run_batch

__all__ = ["BatchResult", "edit", "run_batch", "select"]
