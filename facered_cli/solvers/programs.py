"""CSDP and SDPA, run from PATH on a problem that is fitted to the SDPA format."""

import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from facered_cli.formats.files import naming_file, serialise
from facered_cli.formats.solutions import read_solution
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import OutOfBudget, seconds_left, why_stopped
from facered_cli.runtime.errors import InputError

# SDPA prints four digits unless told otherwise, and gives up on objectives beyond 1e5. It skips a word after
# each value, so a value alone on its line would swallow the next one.
SDPA_PARAMETERS = """\
200 maxIteration
1e-8 epsilonStar
1e3 lambdaStar
2 omegaStar
-1e15 lowerBound
1e15 upperBound
0.1 betaStar
0.2 betaBar
0.9 gammaStar
1e-8 epsilonDash
%+.16e xPrint
%+.16e XPrint
%+.16e YPrint
%+.16e infPrint
"""

_CSDP_PARAMETERS = Path("param.csdp")
_ROUTINE_LINE = re.compile(
    r"CSDP \d|Iter:|(Primal|Dual) objective|(Real |XZ )?Relative |DIMACS|Certificate of|Failure: return code"
    r"|SDPA.* (start|end) at|(param|data|out) +is |Schur computation|mu +thetaP|\d+ +\d\.\de|NumThreads"
    r"|[\w. ]+= *\S+$"
)
"""Banners, iterations and figures, which do not say how a run ended."""
_PHASE = re.compile(r"phase\.value\s*=\s*(\w+)")
_LONGEST_QUOTE, _POLL_SECONDS = 120, 0.1


class Run(NamedTuple):
    solution: Solution
    """Empty if the program wrote none."""
    ending: str
    """A phrase with the program's exit code and its last informative line."""


def require_program(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise InputError(f"the program {name} is not on PATH")
    return path


def _ending(name: str, code: int, output: str) -> str:
    ending = f"{name} exited with code {code}" if code >= 0 else f"{name} was ended by signal {-code}"
    if phase := _PHASE.search(output):
        ending += f" and phase.value = {phase[1]}"
    lines = (" ".join(line.split()) for line in reversed(output.splitlines()))
    last = next((line for line in lines if line and not _ROUTINE_LINE.match(line)), None)
    return ending if last is None else f'{ending}: "{last[:_LONGEST_QUOTE]}"'


def _prepare(name: str, folder: Path) -> list[str]:
    """Put the program's parameters in its folder, and give its arguments."""
    if name == "sdpa":
        (folder / "parameters").write_text(SDPA_PARAMETERS)
        return ["-ds", "in.dat-s", "-o", "out", "-p", "parameters"]
    if _CSDP_PARAMETERS.is_file():
        with naming_file(_CSDP_PARAMETERS):
            shutil.copyfile(_CSDP_PARAMETERS, folder / _CSDP_PARAMETERS)
    return ["in.dat-s", "out"]


def _awaited(process: "subprocess.Popen[bytes]") -> bytes:
    """Its output, unless the time limit or Ctrl-C ends it."""
    with process:
        try:
            while seconds_left():
                with suppress(subprocess.TimeoutExpired):
                    return process.communicate(timeout=_POLL_SECONDS)[0]
            raise OutOfBudget(why_stopped())
        finally:
            process.kill()


def run(problem: Problem, name: Literal["csdp", "sdpa"]) -> Run:
    program = Path(require_program(name)).absolute()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.dat-s").write_bytes(serialise(problem, "sdpa"))
        command = [str(program), *_prepare(name, Path(folder))]
        try:
            process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
        except OSError as error:
            raise InputError(f"the program {name} cannot be run: {error.strerror or error}") from None
        output = _awaited(process).decode(errors="replace")
        ending = _ending(name, process.returncode, output)
        try:
            return Run(read_solution(Path(folder, "out"), problem.layout, problem.m)[0].floats, ending)
        except InputError:
            return Run(Solution(), ending)
