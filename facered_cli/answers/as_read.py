"""An answer with the reading that it is about, which may not be quite the file."""

from dataclasses import replace

from facered_cli.answers.solved import Solved
from facered_cli.model.reading import Reading

_SHORTFALL = "the file's packed matrices had to be divided by sqrt(2), so no rational proof is about its own numbers"


def with_reading(result: Solved, reading: Reading, wanted_proof: bool) -> Solved:
    """Where the reader could not compute exactly, nothing has the exact grade."""
    result = replace(result, certificate=result.certificate and replace(result.certificate, reading=reading))
    if not reading.error:
        return result
    return replace(
        result,
        sides={side: outcome.of_file() for side, outcome in result.sides.items()},
        backward_error=result.backward_error + reading.error,
        details=result.details | ({"attainment_grade": "numerical"} if "attainment_grade" in result.details else {}),
        shortfall=_SHORTFALL if wanted_proof else result.shortfall,
    )
