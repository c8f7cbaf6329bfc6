"""The public path of `mnarcore.execution`."""

from mnarcore.execution import Runner, run_tasks, shared_runner, warm_up

__all__ = ["Runner", "run_tasks", "shared_runner", "warm_up"]
