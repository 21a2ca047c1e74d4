"""Check a facered certificate for an SDPA file, in rational arithmetic, with Python's standard library alone.

    python CHECKER PROBLEM CERTIFICATE

The file's F_0, ..., F_m and c give C = -F_0, A_i = F_i and b = c, and so two problems:

    equality side:  min <C,X>  subject to  <A_i,X> = b_i  and  X PSD
    lmi side:       max b'y    subject to  S = C - sum y_i A_i PSD

The file states the lmi side, in x = -y. Values are printed with its sign, which is the opposite of the above.

Exit 0: every claim is true. Exit 1: some claim is not proved. Exit 2: a file is malformed or is not covered.

Covered: real sparse SDPA files, plain or .gz; certificates of version 4 or 5 with chains of faces, interior points,
both kinds of infeasibility and bounds. Not covered: other formats, integer marks, irrational numbers, a second chain,
and any step before or after the chains, such as symmetry or those that `reduce` adds. `pivots` only choose a basis,
and are not read.
"""

import gzip
import hashlib
import json
import re
import sys
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

Vector = dict[int, Fraction]
Matrix = dict[tuple[int, int], Fraction]  # The upper triangle, with the lines of all blocks numbered through.
Face = dict[int, Vector]  # The columns of a V. The face is the set of all VUV' with U PSD.


class NotProved(Exception):
    pass


def require(is_true: object, complaint: str, kind: type[Exception] = NotProved) -> None:
    if not is_true:
        raise kind(complaint)


def rational(value: Any) -> Fraction:
    is_plain = type(value) in (int, str) and re.fullmatch(r"[+-]?[0-9]+(/[0-9]+|\.[0-9]+)?", str(value))
    require(is_plain, f"{value!r:.40} is not a rational number", ValueError)
    return Fraction(value)


def meaning_of_double(value: float) -> Fraction:
    """A decimal of 12 digits, or else a simple fraction, or else the double itself."""
    if float(f"{value:.11e}") == value:
        return Fraction(f"{value:.11e}")
    own = Fraction(value)
    near = own.limit_denominator(10**6)
    return near if abs(near.numerator) * near.denominator <= 10**10 and abs(near - own) * 10**14 <= abs(own) else own


def restored_fractions(certificate: Any) -> dict[Fraction, Fraction]:
    """The long decimals that the certificate takes for fractions which were cut short."""
    pairs = {abs(Fraction(text)): abs(rational(meant)) for text, meant in certificate.get("read_as", [])}
    for text, _ in certificate.get("read_as", []):
        written, digits = abs(Fraction(text)), "".join(map(str, Decimal(text).as_tuple().digits)).rstrip("0")
        meant, unit = pairs[written], Fraction(10) ** (Decimal(text).adjusted() + 1 - len(digits))
        is_simple = (meant.numerator * meant.denominator) ** 2 <= 10 ** max(20, len(digits))
        is_near = abs(written - meant) < unit and is_simple
        is_cut = is_near if len(digits) > 17 else meaning_of_double(float(written)) == meant
        require(len(digits) > 12 and is_cut, f"{text} is not {meant} cut short")
    return pairs


class Problem:
    def __init__(self, text: str, certificate: Any) -> None:
        require(certificate["numbers"] in ("doubles", "written"), "unknown kind of numbers", ValueError)
        require(not re.search(r"\*\s*(INTEGER|RANK)|{\s*{", text), "marks and dense data are not covered", ValueError)
        self.as_doubles, self.restored = certificate["numbers"] == "doubles", restored_fractions(certificate)
        self.changed: dict[str, Fraction] = {}
        lines = [re.sub(r'(^|\s)["*#].*|=.*', "", line) for line in re.split(r"[\r\n]", text)]
        rows = (fields for line in lines if (fields := re.sub(r"[,(){}]", " ", line).split()))
        self.m, blocks = int(next(rows)[0]), int(next(rows)[0])
        self.sizes = [int(field) for field in self.listed(rows, blocks)]
        self.starts = [sum(map(abs, self.sizes[:block])) for block in range(blocks + 1)]
        self.b = dict(enumerate(map(self.number, self.listed(rows, self.m)), 1))
        self.data: list[Matrix] = [{} for _ in range(self.m + 1)]  # C, and then the A_i
        for fields in rows:
            require(len(fields) == 5 and 0 <= int(fields[0]) <= self.m, "only sparse SDPA is covered", ValueError)
            k, place = int(fields[0]), self.place(int(fields[1]), int(fields[2]), int(fields[3]), ValueError)
            value = self.number(fields[4]) * (1 if k else -1)
            require(self.data[k].setdefault(place, value) == value, "an entry has two values", ValueError)

    @staticmethod
    def listed(rows: Any, count: int) -> list[str]:
        found: list[str] = []
        while len(found) < count:
            found += next(rows)
        require(not any(re.match(r"[-+.0-9]", field) for field in found[count:]), "a list is too long", ValueError)
        return found[:count]

    def number(self, text: str) -> Fraction:
        written = abs(Fraction(re.sub("[dD]", "e", text)))
        size = meaning_of_double(float(written)) if self.as_doubles else self.restored.get(written, written)
        if size != written:
            self.changed[text.lstrip("+-")] = size
        return -size if text.startswith("-") else size

    def place(self, block: int, i: int, j: int, kind: type[Exception] = NotProved) -> tuple[int, int]:
        size = self.sizes[block - 1] if 1 <= block <= len(self.sizes) else 0
        require(1 <= min(i, j) <= max(i, j) <= abs(size) and (size > 0 or i == j), "an index is out of range", kind)
        return self.starts[block - 1] + min(i, j) - 1, self.starts[block - 1] + max(i, j) - 1

    def whole_cone(self) -> Face:
        return {line: {line: Fraction(1)} for line in range(self.starts[-1])}

    def of_x(self, record: Any, is_point: bool) -> tuple[Matrix, Fraction]:
        """X and <C,X>. A point must have <A_i,X> = b_i, and a direction <A_i,X> = 0."""
        x = {self.place(block, i, j): rational(value) for block, i, j, value in record["x"]}
        require(len(x) == len(record["x"]), "an entry is given twice")
        both = {(i, j): value * (1 if i == j else 2) for (i, j), value in x.items()}
        inner = [sum((value * both[p] for p, value in a.items() if p in x), Fraction()) for a in self.data]
        for k in range(1, self.m + 1):
            require(inner[k] == (self.b[k] if is_point else 0), f"constraint {k} fails")
        return x, inner[0]

    def of_y(self, record: Any, sign: int, with_c: bool) -> tuple[Matrix, Fraction]:
        """sign * sum y_i A_i, perhaps plus C; and b'y."""
        y = {k: rational(value) for k, value in record["y"]}
        require(len(y) == len(record["y"]) and y.keys() <= self.b.keys(), "a constraint is repeated or unknown")
        total: Matrix = defaultdict(Fraction, self.data[0] if with_c else {})
        for k, weight in y.items():
            for place, value in self.data[k].items():
                total[place] += sign * weight * value
        return total, sum((self.b[k] * weight for k, weight in y.items()), Fraction())

    def on_side(self, side: str, record: Any, is_point: bool = True) -> tuple[Matrix, Fraction]:
        """The X or S of a point of the side's affine set, or of a direction along it; and its objective."""
        return self.of_x(record, is_point) if side == "equality" else self.of_y(record, -1, is_point)

    def direction(self, side: str, record: Any) -> tuple[Matrix, Fraction]:
        """A Z and its level, which is <Z,X> or <Z,S> all over the side's affine set."""
        return self.of_y(record, 1, False) if side == "equality" else self.of_x(record, False)


def add(target: Vector, weight: Fraction, source: Vector) -> None:
    for k, value in source.items():
        target[k] = target.get(k, 0) + weight * value
        if not target[k]:
            del target[k]


def orthogonal_face(face: Face, z: Matrix) -> Face:
    """The part of the face that is orthogonal to Z. Requires V'ZV to be PSD, and finds its kernel by elimination."""
    rows_of_v: Face = defaultdict(dict)
    for column, vector in face.items():
        for line, value in vector.items():
            rows_of_v[line][column] = value
    zv: Face = defaultdict(dict)
    for (i, j), value in z.items():
        for line, other in {(i, j), (j, i)}:
            add(zv[line], value, rows_of_v[other])
    seen: Face = {column: {} for column in face}
    for line, vector in zv.items():
        for column, value in rows_of_v[line].items():
            add(seen[column], value, vector)
    face = {column: dict(vector) for column, vector in face.items()}
    for pivot in sorted(seen, key=lambda column: len(seen[column])):
        if row := seen[pivot]:
            require(row.get(pivot, 0) > 0, "a matrix is not positive semidefinite on its face")
            for other in row.keys() - {pivot}:
                add(face[other], -row[other] / row[pivot], face[pivot])
                add(seen[other], -row[other] / row[pivot], row)
            del face[pivot]
    return face


def check_chain(problem: Problem, side: str, chain: Any) -> list[str]:
    """What the chain proves. Every feasible X or S lies in `face` throughout."""
    require(side in ("equality", "lmi"), "unknown side", ValueError)
    is_rounded = chain.get("nearby") is not None or chain.get("numerical_interior") is not None
    is_rounded = is_rounded or chain.get("grade", "exact") != "exact" or any("cuts" in step for step in chain["steps"])
    require(not is_rounded, "it is about a nearby problem, not the file's own numbers")
    whole = face = problem.whole_cone()
    is_infeasible = False
    for number, step in enumerate(chain["steps"], 1):
        require(not is_infeasible, f"step {number} follows a proof of infeasibility")
        z, level = problem.direction(side, step)
        # On the face <Z,.> is at least 0. So a negative level leaves no solution, and the level 0 a smaller face.
        before, face, is_infeasible = face, orthogonal_face(face, z), level < 0
        require(is_infeasible or (level == 0 and len(face) < len(before)), f"step {number} proves nothing")
        require(step.get("rank") in (None, 0 if is_infeasible else len(face)), f"step {number} has another rank")
    interior, ray, approach, bounds = map(chain.get, ("interior", "ray", "approach", "bounds"))
    require((ray is not None) + (approach is not None) <= is_infeasible, "a ray or approach does not fit the steps")
    require(not is_infeasible or (interior is None and bounds is None), "an infeasible side has no point or bounds")
    claim = "reduced" if not is_infeasible else "strongly_infeasible" if len(chain["steps"]) == 1 else "infeasible"
    if interior is not None:
        # A feasible point lies in the face. With the face's rank it is interior, so no smaller face will do.
        rank, claim = len(whole) - len(orthogonal_face(whole, problem.on_side(side, interior)[0])), "minimal"
        require(rank == len(face), "the point is not in the interior of the face")
    if ray is not None:
        (z, level), claim = problem.direction(side, ray), "strongly_infeasible"
        orthogonal_face(whole, z)
        require(level < 0, "the level of the ray is not negative")
    if approach is not None:
        # The affine set comes arbitrarily near the cone: Lourenco, Muramatsu and Tsuchiya, Theorem 17.
        left, claim = whole, "weakly_infeasible"
        for direction in approach["directions"]:
            left = orthogonal_face(left, problem.on_side(side, direction, is_point=False)[0])
        orthogonal_face(left, problem.on_side(side, approach["point"])[0])
    require(chain.get("claim") in (None, claim), f"the chain proves {claim}, and not its claim")
    require(chain.get("rank") in (None, 0 if is_infeasible else len(face)), "the last face has another rank")
    where = "" if is_infeasible else f": every solution lies in a face of rank {len(face)}, out of {len(whole)}"
    return [f"{side} side: {claim}{where}", *check_bounds(problem, side, face, bounds or {})]


def check_bounds(problem: Problem, side: str, face: Face, bounds: Any) -> list[str]:
    """Weak duality, between the side on its face and the dual of that."""
    found, other = [], "lmi" if side == "equality" else "equality"
    for key, whose, cone in (("point", side, problem.whole_cone()), ("dual", other, face)):
        end, sign = ("lower", -1) if whose == "equality" else ("upper", 1)
        if bounds.get(key) is None:
            require(bounds.get(end) is None, f"the {end} bound has no point")
            continue
        matrix, objective = problem.on_side(whose, bounds[key])
        orthogonal_face(cone, matrix)
        stated = -objective if bounds.get(end) is None else rational(bounds[end])
        require(sign * stated >= sign * -objective, f"the {end} bound is tighter than its point proves")
        found.append(f"{side} side: its value is at {'least' if end == 'lower' else 'most'} {stated}")
    return found


def check(problem_path: str, certificate_path: str) -> list[str]:
    content, certificate = Path(problem_path).read_bytes(), json.loads(Path(certificate_path).read_bytes())
    content = gzip.decompress(content) if problem_path.endswith(".gz") else content
    is_known = certificate["format"] == "facered-certificate" and certificate["version"] in (4, 5)
    require(is_known, "only certificates of version 4 and 5 are covered", ValueError)
    require(certificate.get("input_sha256", "") in ("", hashlib.sha256(content).hexdigest()), "it is for another file")
    require(not (certificate.get("noise_rows") or certificate.get("reading_error")), "it is about a nearby problem")
    require(certificate.get("field") is None, "irrational numbers are not covered", ValueError)
    kinds, chains = [step["kind"] for step in certificate["steps"]], certificate["steps"][0]
    require(kinds == ["faces"], f"of the steps {', '.join(kinds)}, only faces is covered", ValueError)
    require(chains.get("second_chain") is None, "a second chain is not covered", ValueError)
    require(chains["sides"], "there is no chain", ValueError)
    problem = Problem(content.decode("utf-8-sig", "replace"), certificate)
    found = [line for side, chain in chains["sides"].items() for line in check_chain(problem, side, chain)]
    notes = [f"{text} is read as {meant}" for text, meant in problem.changed.items()]
    return found + notes[:5] + [f"and so on, for {len(notes)} numbers in all"] * (len(notes) > 5)


def main(arguments: list[str]) -> int:
    try:
        require(len(arguments) == 2, "give an SDPA file and its certificate", ValueError)
        print("Verified in exact arithmetic.", *check(*arguments), sep="\n")
    except NotProved as reason:
        print(f"Rejected: {reason}")
        return 1
    except Exception as error:  # Whatever else goes wrong, nothing has been checked.
        print(f"Not checked: {error if type(error) is ValueError else repr(error)}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    sys.exit(main(sys.argv[1:]))
