"""Which format a file that is not a MAT-file has, or what it is instead."""

import re

from facered_cli.model.problem import Format
from facered_cli.runtime.errors import InputError

_HEAD = 1 << 16
_LEADING_COMMENTS = re.compile(rb'(?:\s++|[#*"][^\n]*+)*+')
_CBF_KEYWORD = re.compile(rb"^[ \t]*(?:VER|OBJSENSE|PSDVAR|PSDCON)[ \t]*(?:#.*)?$", re.MULTILINE)
_SDPA_START = re.compile(rb"[({ \t]*[+-]?\d")
_OCTAVE_ADVICE = "in Octave, write it with save('-v7', 'problem.mat', 'A', 'b', 'c', 'K')"

_FOREIGN_BINARY = (
    (rb"PK\x03\x04", "a zip archive (or a NumPy .npz file); unpack it first"),
    (rb"(?s).{257}ustar[\x00 ]", "a tar archive; unpack it first"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd; use gzip, bzip2 or xz"),
    (rb"\x1f\x8b|BZh\d|\xfd7zXZ", "compressed twice; decompress it once first"),
    (rb"\x89HDF", f"an HDF5 file that MATLAB did not write; {_OCTAVE_ADVICE}"),
    (rb"Octave-1-", f"in Octave's own binary format; {_OCTAVE_ADVICE}"),
    (rb"MATLAB \d", "a MAT-file whose header is truncated or damaged"),
)
_FOREIGN_TEXT = (
    (rb"(?m)^# (?:Created by Octave|name: \w+\n# type:)", f"in Octave's text format; {_OCTAVE_ADVICE}"),
    (rb"\Aversion https://git-lfs", "a Git LFS pointer; fetch the file itself with git lfs pull"),
    (rb"(?m)^ROWS[ \t]*\n\s+[NLGE]\s", "an MPS file; convert it to CBF, with MOSEK for one"),
    (rb"(?mi)^ *(?:subject to|such that|s\.t\.|st) *$", "an LP file; convert it to CBF, with MOSEK for one"),
    (rb"(?m)^phase\.value\s*=|\ASDPA\S* start at", "a solution written by SDPA, not a problem"),
    (rb'\A\s*(?:\{\s*["}]|\[)', "JSON, not a problem in SDPA, CBF or SeDuMi format"),
    (rb"\A\s*<", "HTML or XML, not a problem in SDPA, CBF or SeDuMi format"),
    (rb"\ATask\b", "in MOSEK's PTF format; have MOSEK write it as CBF"),
)


def text_format(content: bytes, text: bytes) -> Format:
    """`text` is the file's content in UTF-8."""
    head = text[:_HEAD]
    for pattern, what in _FOREIGN_BINARY:
        if re.match(pattern, content):
            raise InputError(f"the file is {what}")
    if 0 in head.partition(b"\n")[0]:
        raise InputError(f"the file is binary, but not a MAT-file of version 5 or later; {_OCTAVE_ADVICE}")
    if (zero := head.find(0)) >= 0:
        raise InputError("a zero byte: the file is binary, or damaged", line=head.count(b"\n", 0, zero) + 1)
    comments = _LEADING_COMMENTS.match(text)
    start = comments.end() if comments else 0
    if _CBF_KEYWORD.match(text, start):
        return "cbf"
    if b"# type:" not in head and _SDPA_START.match(text, start):
        return "sdpa"
    for pattern, what in _FOREIGN_TEXT:
        if re.search(pattern, head):
            raise InputError(f"the file is {what}")
    if start == len(text):
        raise InputError("the file holds only comments" if text.strip() else "the file is empty")
    # A damaged first line: the likelier reader names the line and what should be on it.
    return "cbf" if _CBF_KEYWORD.search(head) or text.startswith(b"VER", start) else "sdpa"
