"""One task on its way through a pool or a cluster."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class Job:
    call: Callable[[], Any] = field(repr=False)
    future: Future[Any] = field(default_factory=Future)
    fraction: float = 0.0
    abandoned: bool = False

    @property
    def progress(self) -> float:
        return 1.0 if self.future.done() else self.fraction
