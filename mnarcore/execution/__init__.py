"""Run a study's independent tasks in this process, on several cores, or on a Dask cluster."""

from mnarcore.execution.runner import Runner, run_tasks, shared_runner, warm_up

__all__ = ["Runner", "run_tasks", "shared_runner", "warm_up"]
