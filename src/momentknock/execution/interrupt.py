"""Keep what Ctrl-C prints short."""

import logging
import sys
from functools import cache
from types import TracebackType

from momentknock.execution.notices import logger


def is_interruption(record: logging.LogRecord) -> bool:
    return str(record.msg).startswith("Terminating processes on user request")


class _SpareInterruptedJobs(logging.Filter):
    """Snakemake would report each job that Ctrl-C ended as a failure, with its whole command."""

    interrupted = False

    def filter(self, record: logging.LogRecord) -> bool:
        self.interrupted |= is_interruption(record)
        about = vars(record)
        of_a_job = about.get("event") == "job_error" or about.get("exception") == "RuleException"
        return not (self.interrupted and of_a_job)


@cache
def shorten_interrupt() -> None:
    logger.addFilter(_SpareInterruptedJobs())
    usual = sys.excepthook

    # Snakemake catches Ctrl-C while it schedules, but not while it plans.
    def report(kind: type[BaseException], error: BaseException, at: TracebackType | None) -> None:
        if issubclass(kind, KeyboardInterrupt):
            print("momentknock: interrupted", file=sys.stderr)
        else:
            usual(kind, error, at)

    sys.excepthook = report
