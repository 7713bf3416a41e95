"""Lets several jobs share one call, as the runs of a sweep share one launch on a GPU.

Each job has a thread, but only one runs at a time. A job pauses when it makes a request through `served`. When all have
paused, one call answers all their requests, and they go on.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from ..support.cores import Crew

T = TypeVar("T")
Serve = Callable[[list[Any]], Sequence[Any]]
_own = threading.local()


class _Company:
    """Only the job that holds `turn` runs, so none needs to be safe against another."""

    def __init__(self, jobs: int) -> None:
        self.turn, self.running = threading.Condition(), jobs
        self.waiting: list[tuple[Serve, Any, Future[Any]]] = []

    def run(self, job: Callable[[], T]) -> T:
        _own.company = self
        with self.turn:
            try:
                return job()
            finally:
                _own.company = None
                self.running -= 1
                self.serve_if_all_wait()

    def serve_if_all_wait(self) -> None:
        if self.waiting and len(self.waiting) == self.running:
            servers, requests, answers = zip(*self.waiting, strict=True)
            serve = servers[0]  # all jobs name the same one
            self.waiting = []
            try:
                for answer, result in zip(answers, serve(list(requests)), strict=True):
                    answer.set_result(result)
            except BaseException as error:
                for answer in answers:
                    answer.set_exception(error)
            self.turn.notify_all()


def in_company(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Each job runs until it calls `served`. Once all have, or have ended, their requests are served at once."""
    results: list[T] = []
    with Crew() as crew:
        at_once = crew.grow(len(jobs))  # if threads are short, smaller companies take turns
        while some := jobs[len(results) : len(results) + at_once]:
            company = _Company(len(some))
            results += crew.side_by_side([partial(company.run, job) for job in some])
    return results


def company_size() -> int:
    """How many jobs may share this one's next call, itself included."""
    company: _Company | None = getattr(_own, "company", None)
    return company.running if company else 1


def served(serve: Serve, request: Any) -> Any:
    """`serve` gives a result for each of a list of requests. All jobs of a company must name the same one."""
    company: _Company | None = getattr(_own, "company", None)
    if company is None:
        return serve([request])[0]
    answer: Future[Any] = Future()
    company.waiting.append((serve, request, answer))
    company.serve_if_all_wait()
    company.turn.wait_for(answer.done)
    return answer.result()
