"""Arguments and options that several commands share."""

import functools
import os
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias, get_args, get_type_hints

import click

from facered_cli.cli.printing.terminal import Console, plain
from facered_cli.model.reading import MOST_DIGITS, Numbers
from facered_cli.model.sides import SIDES, Side
from facered_cli.reduction.options import FEASIBILITY_TOLERANCE, Options, Skippable
from facered_cli.runtime.budget import one_limit
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits
from facered_cli.runtime.process import fit_threads
from facered_cli.runtime.record import record

if TYPE_CHECKING:
    from facered_cli.model.problem import Format, Problem

Command = Callable[..., Any]
ToFormat: TypeAlias = "Format | None"
FILE = click.Path(allow_dash=True, readable=False)
raise_limits = click.option(
    "--raise-limits",
    type=click.IntRange(1, 10**6),
    default=1,
    metavar="FACTOR",
    help="Multiply the limits on sizes in files.",
)
time_limit = click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="For the whole run; what is proved by then is kept. Without it, the searches have 60.",
)


@record
class Input:
    path: str
    relax: bool
    limits: Limits
    quiet: bool
    own_side: Side | None
    numbers: Numbers | None

    def read(self, *outputs: str | None, for_digits: bool = False, keep_integers: bool = False) -> "Problem":
        """Refuses first to let any of the outputs overwrite the input or another output, or fail to be written."""
        from facered_cli import api

        require_distinct([self.path], outputs)
        numbers = self.numbers or ("written" if for_digits else None)
        problem = api.read(
            self.path,
            relax=self.relax,
            limits=self.limits,
            own_side=self.own_side,
            numbers=numbers,
            keep_integers=keep_integers and not self.relax,
        )
        for note in problem.source.guesses if self.quiet else problem.source.notes:
            Console(stderr=True).print(f"Note: {plain(note)}")
        fit_threads(problem.layout.largest_order, problem.m, len(problem.data))
        return problem


def require_distinct(inputs: list[str], outputs: tuple[str | None, ...]) -> None:
    from facered_cli.formats.output import is_stream, require_writable

    taken = {os.path.realpath(path): "an input" for path in inputs if path != "-"}
    for path in outputs:
        if path is None or (path != "-" and is_stream(path)):
            continue
        name = path if path == "-" else os.path.realpath(path)
        if name in taken:
            raise InputError(f"is also {taken[name]} of this command; choose another name", path)
        taken[name] = "another output"
        if path != "-":
            require_writable(path)


def write(*outputs: tuple[str | None, Callable[[], bytes | dict[str, Any]]]) -> None:
    """Make each output that has a path, and write all or none. A dictionary is written as JSON."""
    from facered_cli.formats.json_values import dump_document
    from facered_cli.formats.output import write_files

    made = {path: make() for path, make in outputs if path}
    write_files({path: item if isinstance(item, bytes) else dump_document(item) for path, item in made.items()})


def reads_problem(command: Command) -> Command:
    """Adds IN and its options, and passes them on as `source`."""

    @click.argument("path", metavar="IN", type=FILE)
    @click.option("--own-side", type=click.Choice(SIDES), help="The side that is your model. Default: by the format.")
    @click.option(
        "--numbers",
        type=click.Choice(get_args(Numbers)),
        help="Round to doubles, or take them as written: restoring fractions that were cut short, or literally. "
        "Default: written for proofs and long numbers.",
    )
    @click.option("--relax", is_flag=True, help="Drop integer and rank marks instead of refusing the file.")
    @raise_limits
    @click.option("-q", "--quiet", is_flag=True, help="Print no summary or progress, and no note but a guess.")
    @functools.wraps(command)
    def wrapper(raise_limits: float, **given: Any) -> Any:
        given["limits"] = DEFAULT_LIMITS.times(raise_limits)
        source = Input(**{field.name: given.pop(field.name) for field in fields(Input)})
        return command(source=source, **given)

    return wrapper


def _choice(flag: str, text: str) -> Callable[[Command], Command]:
    """With the choices and the default of its field of `Options`."""
    name = flag.replace("-", "_")
    choices = click.Choice(get_args(get_type_hints(Options)[name]))
    return click.option(f"--{flag}", type=choices, default=getattr(Options(), name), show_default=True, help=text)


def searches(command: Command) -> Command:
    """Adds the options of the search, and passes them on as `options` and `verbose`."""

    @_choice("side", "Which side to examine; primal is the one that the file states.")
    @_choice("method", "How directions are chosen; auto tries the cheapest search first.")
    @_choice("effort", "The costliest kind of search to try.")
    @_choice("search", "How the auxiliary problem is solved.")
    @_choice("stop-at", "strong-duality ends fra-poly after its first phase.")
    @time_limit
    @click.option("--memory-limit", type=float, metavar="GB", help="For dense arrays. By default half the machine's.")
    @click.option("--exact", is_flag=True, help="Take no numerical step, and look for exact interior points.")
    @click.option("--tol", type=float, metavar="ERROR", help="Relative error of the data: 1e-5 for six digits.")
    @_choice("noise-rows", "What to do with equations that may be nothing but rounding error.")
    @click.option("-v", "--verbose", is_flag=True, help="Log each stage, and give the steps and residuals.")
    @functools.wraps(command)
    def wrapper(**given: Any) -> Any:
        chosen = {field.name: given.pop(field.name) for field in fields(Options)}
        options = Options(**{name: value for name, value in chosen.items() if value is not None})
        with one_limit(options.time_limit):
            return command(options=options, **given)

    return wrapper


def output(text: str) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=FILE, metavar="OUT", help=text)


def writes(name: str, what: str) -> Callable[[Command], Command]:
    return click.option(f"--{name}", type=FILE, metavar="FILE", help=f"Write {what} here.")


to_format = click.option(
    "--to", type=click.Choice(["sdpa", "cbf", "sedumi"]), help="Default: by OUT's extension, else the input's."
)

output_digits = click.option(
    "--digits",
    type=click.IntRange(1, MOST_DIGITS),
    metavar="N",
    help="Of a number that has no finite decimal. By default none that the input had is lost.",
)

feasibility = click.option(
    "--feasibility",
    type=click.FloatRange(1e-14, 1e-1),
    default=FEASIBILITY_TOLERANCE,
    show_default=True,
    metavar="ERROR",
    help="The largest relative residual that a solution may have.",
)

skip = click.option(
    "--skip", type=click.Choice(get_args(Skippable)), multiple=True, help="Leave out this step. May be repeated."
)
