"""Which equations were taken for rounding error, and what the other reading gives."""

from typing import TYPE_CHECKING

from facered_cli.cli.printing.terminal import Console
from facered_cli.model.sides import SIDES

if TYPE_CHECKING:
    from facered_cli.model.reading import Equation
    from facered_cli.reduction.readings import NoiseReport

_MOST_NAMED = 6
_NAMES = {"equality": "constraint{} {}", "lmi": "equation{} {} of the lmi side"}


def named(equations: "frozenset[Equation]") -> str:
    parts = []
    for side in SIDES:
        if numbers := sorted(number + 1 for whose, number in equations if whose == side):
            rest = f" and {len(numbers) - _MOST_NAMED:,} more" if numbers[_MOST_NAMED:] else ""
            listed = ", ".join(map(str, numbers[:_MOST_NAMED])) + rest
            parts.append(_NAMES[side].format("s" * (len(numbers) > 1), listed))
    return "; ".join(parts)


def print_noise_rows(out: Console, noise: "NoiseReport") -> None:
    if noise.dropped:
        out.print(f"Dropped as nothing but rounding error: {named(noise.dropped)}.")
    if noise.kept:
        out.print(f"Kept, but small enough to be rounding error: {named(noise.kept)}.")
    if noise.other_reading:
        choice, gist = noise.other_reading
        findings = [f"the {'status' if key == 'status' else f'{key} side'} is {x}" for key, x in gist.findings.items()]
        answer = ", and ".join(findings) if gist.objective is None else f"the value is {gist.objective:.6g}"
        out.print(f"In the other reading, with --noise-rows {choice}, {answer}.", style="bold")
