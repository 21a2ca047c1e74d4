"""The sections of a CBF file, each checked by itself. They may come in any order."""

import re
from dataclasses import dataclass, field

from facered_cli.algebra.types import Number
from facered_cli.formats.cbf.spelling import COORDINATES, Weights
from facered_cli.formats.text.cursor import Cursor, comma_advice, quoted
from facered_cli.formats.text.table import Table
from facered_cli.runtime.errors import Limits, require_within

MARKS = {"INT": "integer", "PSDVARRANK1": "rank", "PSDCONRANK1": "rank"}
_ENTROPY_TABLES = ("QCECONES", "QKDCONES", "MGMCONES")
_NEWEST_VERSION = 4
_NEXT_KEYWORD = re.compile(rb"\n[ \t]*+[A-Za-z]")


@dataclass
class Sections:
    version: int = 1
    maximise: bool = False
    constant: Number = 0.0
    cones: dict[str, list[tuple[bytes, int, int]]] = field(default_factory=dict)
    """For VAR and CON: the name and size of each cone, and the offset of its line."""
    integers: dict[str, list[int]] = field(default_factory=dict)
    """The orders in PSDVAR and PSDCON, and the indices that are marked."""
    weights: Weights = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    """The line of each keyword but those of the tables."""


class _Parser:
    def __init__(self, cursor: Cursor, limits: Limits) -> None:
        self.cursor, self.limits, self.found = cursor, limits, Sections()

    def fields(self, what: str, count: int = 1) -> list[bytes]:
        line = self.cursor.line(what)
        fields = line.split()
        if len(fields) != count:
            raise self.cursor.error(f"expected {what}, found {quoted(line)}{comma_advice(line)}")
        return fields

    def counts(self, *names: str, least: int = 0) -> list[int]:
        fields = self.fields(" and ".join(names), len(names))
        counts = [self.cursor.integer(token, name, least) for token, name in zip(fields, names, strict=True)]
        for name, count in zip(names, counts, strict=True):
            if count > self.limits.count:
                require_within(name, count, self.limits.count, self.cursor.line_number())
        return counts

    def number(self, what: str) -> Number:
        return self.cursor.scalar(self.fields(what)[0], what)

    def version(self) -> int:
        version = self.cursor.integer(self.fields("the version")[0], "the version", 1)
        if version > _NEWEST_VERSION:
            raise self.cursor.error(f"CBF version {version} is unknown; 1 to {_NEWEST_VERSION} are read")
        return version

    def maximise(self) -> bool:
        [sense] = self.fields("MIN or MAX")
        if sense.upper() not in (b"MIN", b"MAX"):
            raise self.cursor.error(f"expected MIN or MAX, found {quoted(sense)}")
        return sense.upper() == b"MAX"

    def cones(self, keyword: str) -> list[tuple[bytes, int, int]]:
        total, count = self.counts(f"the size of {keyword}", "its number of cones")
        header, cones = self.cursor.start, []
        for _ in range(count):
            name, size = self.fields("a cone and its size", 2)
            cones.append((name, self.cursor.integer(size, "the size of a cone", 1), self.cursor.start))
        if (given := sum(size for _, size, _ in cones)) != total:
            raise self.cursor.error(f"{keyword} has size {total}, but its cones add up to {given}", header)
        return cones

    def integers(self, keyword: str, what: str, least: int) -> list[int]:
        [count] = self.counts(f"the length of {keyword}")
        return [self.counts(what, least=least)[0] for _ in range(count)]

    def weight(self) -> Number:
        weight = self.number("a weight")
        if weight <= 0:
            raise self.cursor.error("the weights of a power cone must be positive")
        return weight

    def weights(self, keyword: str) -> list[tuple[Number, ...]]:
        count, total = self.counts(f"the number of cones in {keyword}", "their number of weights")
        header, cones = self.cursor.start, []
        for _ in range(count):
            [length] = self.counts("the number of a cone's weights", least=1)
            cones.append(tuple(self.weight() for _ in range(length)))
        if (given := sum(map(len, cones))) != total:
            raise self.cursor.error(f"{keyword} declares {total} weights, but lists {given}", header)
        return cones

    def table(self, keyword: str) -> Table:
        [count] = self.counts(f"the number of entries in {keyword}")
        cursor = self.cursor
        following = _NEXT_KEYWORD.search(cursor.text, cursor.end)
        if not following and cursor.text.count(b"\n", cursor.end, -1) < count:
            raise cursor.error(f"{keyword} declares {count:,} entries, but the file is truncated")
        table = Table(cursor, following.start() if following else len(cursor.text), COORDINATES[keyword])
        if len(table) != count:
            raise cursor.error(f"{keyword} declares {count:,} entries, but has {len(table):,}")
        return table

    def section(self, line: bytes) -> None:
        found, keyword = self.found, line.decode("latin-1")
        if keyword in found.lines or keyword in found.tables:
            raise self.cursor.error(f"a second {keyword} section")
        if keyword in COORDINATES:
            found.tables[keyword] = self.table(keyword)
            return
        found.lines[keyword] = self.cursor.line_number()
        if keyword == "VER":
            found.version = self.version()
        elif keyword == "OBJSENSE":
            found.maximise = self.maximise()
        elif keyword == "OBJBCOORD":
            found.constant = self.number("the objective's constant")
        elif keyword in ("VAR", "CON"):
            found.cones[keyword] = self.cones(keyword)
        elif keyword in ("PSDVAR", "PSDCON"):
            found.integers[keyword] = self.integers(keyword, "the order of a PSD block", 1)
        elif keyword in MARKS:
            found.integers[keyword] = self.integers(keyword, "the index of a marked item", 0)
        elif keyword in ("POWCONES", "POW*CONES"):
            found.weights[line.removesuffix(b"CONES")] = self.weights(keyword)
        elif keyword in _ENTROPY_TABLES:
            raise self.cursor.error(f"{keyword} describes QICS's quantum entropy cones, which are not supported")
        elif keyword != "CHANGE":
            raise self.cursor.error(f"expected a CBF keyword, found {quoted(line)}")


def read_sections(cursor: Cursor, limits: Limits) -> Sections:
    """The sections of the file's first problem."""
    parser = _Parser(cursor, limits)
    while "CHANGE" not in parser.found.lines and (line := cursor.next_line()) is not None:
        parser.section(line)
    for keyword in ("VER", "OBJSENSE"):
        if keyword not in parser.found.lines:
            raise cursor.error(f"the problem has no {keyword} section")
    return parser.found
