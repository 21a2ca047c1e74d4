"""The cause of an answer that is "unknown"."""

from collections.abc import Iterable
from typing import cast

from facered_cli.answers.causes import Cause
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import seconds_left, why_stopped

_STOPS = ("interrupted", "time limit", "memory")


def cause_of(outcomes: Iterable[Outcome], options: Options, stopped: str | None = None) -> Cause:
    """`stopped` is why the solving ended early, if it did."""
    outcomes = list(outcomes)
    stops = {stopped, None if seconds_left() else why_stopped(), *(outcome.stopped for outcome in outcomes)}
    if stop := next(filter(stops.__contains__, _STOPS), None):
        return cast(Cause, stop)
    is_rounded = any(outcome.model.rounded().any() for outcome in outcomes)
    if any(outcome.status == "unknown" for outcome in outcomes):
        if options.effort != "full" or options.search not in ("auto", "path"):
            return "effort"
        return "rounding" if is_rounded else "precision"
    return "rounding" if any(outcome.backward_error for outcome in outcomes) else "accuracy"
