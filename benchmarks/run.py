"""The benchmarks: python -m benchmarks.run [SECTION ...] [--problems FOLDER]. See docs/reference/performance.md."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import click
import numpy as np

from benchmarks import problems
from benchmarks.faces import faces
from benchmarks.sweep import file_sweep, model_sweep, parameter_sweep
from benchmarks.timing import FACERED, best_seconds, command_cost
from facered_cli import api
from facered_cli.answers.solver_choice import Plan
from facered_cli.interior_point.optimising_path import Optimiser
from facered_cli.model.cones import Lorentz, Psd
from facered_cli.solvers import clarabel
from sample_problems import definitions


def _written(problem: api.Problem, path: Path) -> Path:
    api.write(problem, path)
    return path


def startup(work: Path) -> Iterator[str]:
    tiny = _written(definitions.duality_gap(), work / "tiny.dat-s")
    base = command_cost(sys.executable, "-c", "import numpy, scipy.sparse", repeats=7).seconds
    yield f"import numpy, scipy.sparse: {base:.2f} s"
    for arguments in (["--help"], ["--version"], ["reduce", str(tiny), "-o", str(work / "out.dat-s")]):
        yield f"{arguments[0]}: {command_cost(*FACERED, *arguments, repeats=7).seconds / base:.2f} x that import"


def files(work: Path) -> Iterator[str]:
    problem = problems.random_blocks([Psd(1000)] * 4, 2000, 1000)
    for extension in (".dat-s", ".cbf"):
        path, lines = _written(problem, work / f"large{extension}"), work / "lines.txt"
        lines.write_text("".join(line for line in path.read_text().splitlines(True) if line.count(" ") == 4))
        table = np.loadtxt(lines)
        read = best_seconds(partial(api.read, path)) / best_seconds(partial(np.loadtxt, lines))
        save = partial(np.savetxt, lines, table, fmt="%d %d %d %d %.17g")
        write = best_seconds(partial(api.write, problem, path)) / best_seconds(save, 1)
        yield f"{extension}, {len(table):,} entries: read {read:.2f} x loadtxt, write {write:.2f} x savetxt"


def growth(work: Path) -> Iterator[str]:
    families: dict[str, tuple[Callable[[int], api.Problem], int]] = {
        "entries": (lambda count: problems.random_blocks([Psd(1000)] * 4, count // 1000, 1000), 2_000_000),
        "steps on the equality side": (partial(problems.chain, side="equality"), 2000),
        "steps on the lmi side": (partial(problems.chain, side="lmi"), 2000),
        "small blocks": (problems.small_blocks, 100_000),
        "lines in a sparse block": (problems.max_cut, 20_000),
    }
    for name, (make, size) in families.items():
        costs, inner = [], []
        for count in (size // 10, size):
            problem = make(count)
            path = _written(problem, work / "in.dat-s")
            costs.append(command_cost(*FACERED, "reduce", path, "-o", work / "out.dat-s", "--effort", "inspect"))
            inner.append(best_seconds(partial(api.reduce, api.read(path), api.Options(effort="inspect")), 1))
        small, large = costs
        yield (
            f"{size:,} {name}: {large.seconds:.1f} s, {large.megabytes:.0f} MB; against a tenth, "
            f"time {large.seconds / small.seconds:.1f} x ({inner[1] / inner[0]:.1f} x without start-up and files), "
            f"memory {large.megabytes / small.megabytes:.1f} x"
        )


def sparse(work: Path) -> Iterator[str]:
    """The complete search and the solve, each against the same problem at a tenth of the size."""
    report, before = work / "report.json", {}
    for count in (1000, 10_000, 100_000):
        path = _written(problems.least_gradient(count + count // 100 + 50), work / "in.mat")
        for command, *arguments in (["reduce", "-o", str(work / "out.mat")], ["solve"]):
            cost = command_cost(*FACERED, command, path, *arguments, "--report", report)
            found, small = json.loads(report.read_text()), before.get(command, cost)
            before[command] = cost
            outcome = found.get("status") or " and ".join(side["status"] for side in found["sides"].values())
            yield (
                f"{command}, about {count:,} constraints: {outcome}, {cost.seconds:.1f} s, {cost.megabytes:.0f} MB; "
                f"time {cost.seconds / small.seconds:.1f} x, memory {cost.megabytes / small.megabytes:.1f} x"
            )


def _inputs(work: Path, folder: Path | None) -> list[Path]:
    if folder:
        return sorted(path for path in folder.iterdir() if path.is_file())
    generated = {
        "max_cut_400": problems.max_cut(400),
        "theta_100": problems.theta(100, 1200),
        "equipartition_200": problems.equipartition(200),
        "blocks_20x20": problems.random_blocks([Psd(20)] * 20, 800, 20),
        "sums_of_squares_30": definitions.waki_muramatsu_28(30),
    }
    return [_written(problem, work / f"{name}.dat-s") for name, problem in generated.items()]


def pipeline(work: Path, folder: Path | None) -> Iterator[str]:
    if not shutil.which("csdp"):
        yield "skipped: csdp is not on PATH"
        return
    ratios, raw, out = [], work / "raw.dat-s", work / "out.dat-s"
    for path in _inputs(work, folder):
        try:
            before = len(api.read(_written(api.read(path, relax=True), raw)).constraints)
        except api.InputError as error:
            yield f"skipped: {error}"
            continue
        alone = command_cost("csdp", raw, may_fail=True).seconds
        reduce = command_cost(*FACERED, "reduce", path, "--relax", "-o", out).seconds
        after = command_cost("csdp", out, may_fail=True).seconds
        ratios += [reduce / alone] * (alone >= 1)
        yield (
            f"{path.name}: CSDP {alone:.2f} s; reduce / CSDP {reduce / alone:.3f}, (reduce + CSDP) / CSDP "
            f"{(reduce + after) / alone:.3f}, nonzeros {len(api.read(out).constraints) / before:.2f} x"
        )
    if ratios:
        yield f"geometric mean of reduce / CSDP where CSDP takes 1 s or more: {geometric_mean(ratios):.2f}"


def peers(work: Path, folder: Path | None) -> Iterator[str]:
    """Against the faster of CSDP and SDPA on an SDPA file. Whether they got the value is not looked at."""
    raw = work / "raw.dat-s"
    commands: list[list[str | Path]] = [["csdp", raw], ["sdpa", "-ds", raw, "-o", work / "sdpa.out"]]
    commands, ratios = [command for command in commands if shutil.which(command[0])], []
    for path in _inputs(work, folder) if commands else ():
        _written(api.read(path, relax=True), raw)
        peer = min(command_cost(*command, may_fail=True).seconds for command in commands)
        solve = command_cost(*FACERED, "solve", raw).seconds
        ratios.append(solve / peer)
        yield f"{path.name}: the faster peer {peer:.2f} s, solve {solve:.2f} s"
    yield (
        f"geometric mean of solve / peer: {geometric_mean(ratios):.2f}"
        if ratios
        else "skipped: no csdp or sdpa on PATH"
    )


def proofs(work: Path, folder: Path | None) -> Iterator[str]:
    proof = work / "proof.json"
    for path in _inputs(work, folder):
        proof.unlink(missing_ok=True)
        certify = command_cost(*FACERED, "certify", path, "--relax", "--certificate", proof, may_fail=True).seconds
        if proof.exists():
            verify = command_cost(*FACERED, "verify", path, proof, "--relax").seconds
            yield f"{path.name}: certify {certify:.2f} s, verify / certify {verify / certify:.2f}"


def bounds(work: Path, folder: Path | None) -> Iterator[str]:
    generated = {
        "max_cut_250": problems.max_cut(250),
        "theta_100": problems.theta(100, 500),
        "equipartition_250": problems.equipartition(250),
        "blocks_10x20": problems.random_blocks([Psd(20)] * 10, 200, 20),
        "lorentz_200": problems.random_blocks([Lorentz(4)] * 200, 300, 8),
    }
    paths = (
        _inputs(work, folder)
        if folder
        else [_written(found, work / f"{name}.cbf") for name, found in generated.items()]
    )
    proof, report = work / "proof.json", work / "report.json"
    for path in paths:
        solve = command_cost(*FACERED, "solve", path).seconds
        prove = command_cost(*FACERED, "solve", path, "--prove", "--certificate", proof, "--report", report)
        verify = command_cost(*FACERED, "verify", path, proof, "--exact")
        ends = [Fraction(end) for end in json.loads(report.read_text())["bounds"].values() if end]
        width = f"{float((ends[1] - ends[0]) / max(1, abs(ends[1]))):.0e}" if len(ends) == 2 else "open"
        yield (
            f"{path.name}: solve {solve:.1f} s; prove {prove.seconds:.1f} s ({prove.seconds / (5 * solve + 5):.2f} of "
            f"5 solves and 5 s), {prove.megabytes:.0f} MB; "
            f"verify {verify.seconds:.1f} s, {verify.megabytes:.0f} MB; width {width}"
        )


def solvers(_: Path) -> Iterator[str]:
    shapes = [(Psd(50), 1, 100, False), (Psd(50), 1, 1000, False), (Psd(15), 20, 1000, False)]
    shapes += [
        (cone, count, 1000, banded) for cone, count in ((Psd(5), 300), (Lorentz(4), 600)) for banded in (False, True)
    ]
    for cone, count, m, banded in shapes:
        problem = problems.random_blocks([cone] * count, m, 8, banded)
        methods = (lambda given: Optimiser(given).run(), clarabel.solve)
        path, other = (best_seconds(partial(method, problem), 1) for method in methods)
        yield (
            f"{count} x {cone.name}({cone.size}), m = {m}{', banded' * banded}: "
            f"path {path:.2f} s, Clarabel {other:.2f} s, auto takes {Plan.of(problem).solvers[0]}"
        )


def symmetry(work: Path) -> Iterator[str]:
    for bits, distances in ((8, [3, 4]), (10, [3]), (12, [1, 2])):
        problem = problems.hamming_theta(bits, distances)
        path, report = _written(problem, work / "in.dat-s"), work / "report.json"
        cost = command_cost(*FACERED, "reduce", path, "-o", work / "out.dat-s", "--structure", "--report", report)
        yield (
            f"{2**bits:,} vertices, {problem.m - 1:,} edges: {json.loads(report.read_text())['after']['constraints']} "
            f"constraints left, in {cost.seconds:.1f} s and {cost.megabytes:.0f} MB"
        )


def cliques(work: Path) -> Iterator[str]:
    """DSDP is left out once it has taken 10 s, as its time grows with the cube of the order."""
    report, costs, has_peer = work / "report.json", {}, bool(shutil.which("dsdp5"))
    cases = [(problems.strip, n) for n in (1000, 3000, 10_000, 30_000, 100_000)] + [(problems.power_grid, 10_000)]
    for make, n in cases:
        path = _written(make(n), work / "in.dat-s")
        costs[make, n] = cost = command_cost(*FACERED, "solve", path, "--report", report)
        line = f"{make.__name__} {n:,}: {json.loads(report.read_text())['status']}, "
        line += f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB"
        if small := costs.get((make, n // 10)):
            line += f"; time {cost.seconds / small.seconds:.1f} x, memory {cost.megabytes / small.megabytes:.1f} x"
        if has_peer:
            with chdir(work):
                peer = command_cost("dsdp5", path, may_fail=True)
            line, has_peer = f"{line}; DSDP {peer.seconds:.1f} s, {peer.megabytes:.0f} MB", peer.seconds < 10
        yield line


_ON_GENERATED = {"startup": startup, "files": files, "growth": growth, "sparse": sparse, "solvers": solvers}
_ON_GENERATED |= {"sweep": file_sweep, "models": model_sweep, "symmetry": symmetry, "cliques": cliques}
_ON_GENERATED |= {"faces": faces, "parameter": parameter_sweep}
_ON_ANY = {"pipeline": pipeline, "peers": peers, "proofs": proofs, "bounds": bounds}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice([*_ON_GENERATED, *_ON_ANY]))
@click.option("--problems", "folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(sections: tuple[str, ...], folder: Path | None) -> None:
    """With a folder and no section, only those sections run that take problem files."""
    for name in sections or [*([] if folder else _ON_GENERATED), *_ON_ANY]:
        click.echo(name)
        with tempfile.TemporaryDirectory() as work:
            for line in _ON_ANY[name](Path(work), folder) if name in _ON_ANY else _ON_GENERATED[name](Path(work)):
                click.echo(f"  {line}")


if __name__ == "__main__":
    main()
