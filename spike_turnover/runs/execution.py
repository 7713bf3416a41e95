"""Where a job runs. None of this changes what is simulated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Execution:
    engine: str = "auto"
    device: str = "cpu"
    threads: int | None = None
