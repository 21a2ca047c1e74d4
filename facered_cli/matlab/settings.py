"""The struct `pars`. Fields of SeDuMi's that mean nothing here are passed over."""

from collections.abc import Mapping
from typing import Any, get_args

from facered_cli.formats.matlab.values import Matrix
from facered_cli.model.sides import SIDES, Side
from facered_cli.reduction.findings import Option
from facered_cli.reduction.options import NoiseRows, Options, Solver
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record


@record
class Settings:
    side: Side | None
    eps: float | None
    """0 asks for as much as can be had."""
    solver: Solver
    structure: bool | None
    options: Options

    @staticmethod
    def of(pars: Mapping[str, Any]) -> "Settings":
        limit, side = _number(pars, "time_limit"), _word(pars, "side", SIDES)
        options = Options(
            tol=_number(pars, "data_error"),
            time_limit=Options().time_limit if limit is None else limit,
            noise_rows=_word(pars, "noise_rows", get_args(NoiseRows)) or "auto",
        )
        solver: Solver = _word(pars, "inner_solver", get_args(Solver)) or "auto"
        eps, structure = _number(pars, "eps"), _number(pars, "structure")
        return Settings(side, eps, solver, None if structure is None else bool(structure), options)


def field_for(option: Option) -> str:
    """Empty if `pars` has none."""
    names = {"tol": "data_error", "solver": "inner_solver", "time_limit": "time_limit", "noise_rows": "noise_rows"}
    value = option.value if option.name == "tol" or option.value is None else repr(option.value)
    return " = ".join(filter(None, [f"pars.{names[option.name]}", value])) if option.name in names else ""


def _number(pars: Mapping[str, Any], name: str) -> float | None:
    if name not in pars:
        return None
    given = pars[name]
    if not isinstance(given, Matrix) or given.size != 1 or given.value.imag.any() or not given.value.real.sum() >= 0:
        raise InputError(f"pars.{name} must be one number, 0 or more")
    return float(given.value.real.sum())


def _word(pars: Mapping[str, Any], name: str, choices: tuple[str, ...]) -> Any:
    if name in pars and not (isinstance(pars[name], str) and pars[name] in choices):
        raise InputError(f"pars.{name} must be one of {', '.join(map(repr, choices))}")
    return pars.get(name)
