"""The problem in a MAT-file, in the variables of whichever MATLAB toolbox it was saved for."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from facered_cli.formats.matlab import read_variables
from facered_cli.formats.matlab.values import Value
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.sedumi import mat_file as sedumi
from facered_cli.formats.toolboxes import mosek, sdpt3, sparsecolo
from facered_cli.model.problem import Problem
from facered_cli.runtime.errors import InputError, Limits

_Variables = Mapping[str, Value]
_Reader = Callable[[_Variables, bool, Limits, Numerals], Problem]

_SEDUMI_NAMES = frozenset({"A", "At", "b", "c", "C", "K", "J"})


def _reader(variables: _Variables) -> _Reader | None:
    has_matrix = "A" in variables or "At" in variables
    if has_matrix and "K" in variables:
        return sparsecolo.read if sparsecolo.has_constraint_cones(variables) else sedumi.read
    if has_matrix and "blk" in variables:
        return sdpt3.read
    if variables.keys() >= {"At", "C", "b"} and sdpt3.order_of_one_block(variables):
        return sdpt3.read_one_block
    return mosek.read if variables.keys() & mosek.TELLING_FIELDS else None


def _problems(variables: _Variables, path: str = "") -> Iterator[tuple[str, _Variables, _Reader]]:
    """The variables themselves if they are a problem, else each struct in them that is."""
    if reader := _reader(variables):
        yield path, variables, reader
        return
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _problems(value, f"{path}.{name}" if path else name)


def _listed(names: list[str]) -> str:
    return ", ".join(ascii(name[:40]) for name in sorted(names)[:10]) or "nothing"


def read(content: bytes, relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    # A saved workspace may hold much else, which is not decompressed if SeDuMi's variables are there.
    variables = read_variables(content, _SEDUMI_NAMES, limits)
    if _reader(variables) not in (sedumi.read, sparsecolo.read):
        # Names that start with # are HDF5's own stores.
        names = frozenset(name for name in variables if name[:1].isalpha())
        variables = {name: value for name, value in read_variables(content, names, limits).items() if name in names}
    found = list(_problems(variables))
    if not found:
        kind = "an SDPT3" if "blk" in variables else "a SeDuMi"
        missing = "A (or At)" if variables.keys() & {"K", "blk"} else "K"
        raise InputError(f"{kind} problem needs the variable {missing}, but the file holds {_listed(list(variables))}")
    if len(found) > 1:
        raise InputError(f"the file holds several problems, in {_listed([path for path, _, _ in found])}; keep one")
    [(path, fields, reader)] = found
    problem = reader(fields, relax, limits, numerals)
    notes = [f"the problem was read from the struct {path!a}"] if path else []
    return replace(problem, source=replace(problem.source, notes=(*notes, *problem.source.notes)))
