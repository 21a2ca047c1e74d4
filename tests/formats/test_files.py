import bz2
import gzip
import hashlib
import io
import lzma
import subprocess
import sys
import tracemalloc

import pytest
from formats.support import CBF, FORMATS, SDPA, content, parse, problem_of, written

from facered_cli.formats.files import decode_text, format_for, read_bytes, read_problem
from facered_cli.model.cones import Psd
from facered_cli.runtime.errors import InputError, Limits

ENCODINGS = ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings_change_nothing(encoding, ending):
    for mark, plain in (("*", SDPA), ("#", CBF)):
        text = f"{mark} Lourenço\n{plain.decode().rstrip()}".replace(" ", "\t")
        saved = text.replace("\n", ending).encode(encoding)
        assert decode_text(saved) == (text.replace("ç", "\ufffd") if encoding == "latin-1" else text)
        assert content(parse(saved)) == content(parse(plain))


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_the_content_tells_the_format_and_gives_the_digest(tmp_path, compress):
    path = tmp_path / "misnamed.mat"
    path.write_bytes(compress(CBF))
    source = read_problem(path).source
    assert (source.name, source.format, source.sha256) == (str(path), "cbf", hashlib.sha256(CBF).hexdigest())
    assert read_bytes(path) == CBF


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_bad_compressed_data_are_refused(compress):
    packed = compress(SDPA)
    with pytest.raises(InputError, match="truncated"):
        parse(packed[:-9])
    with pytest.raises(InputError, match="corrupt"):
        parse(packed[:20] + bytes(20) + packed[40:])
    with pytest.raises(InputError, match="above the limit"):
        parse(compress(bytes(10**5)), limits=Limits(file_bytes=1000))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(SDPA))))
    assert content(read_problem("-")) == content(parse(SDPA))


@pytest.mark.parametrize("name", ["missing", "."])
def test_an_unreadable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read") as caught:
        read_problem(tmp_path / name)
    assert caught.value.file == str(tmp_path / name)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (b"", "empty"),
        (b"* nothing\n", "only comments"),
        (b"# Created by Octave 8\n# name: b\n# type: scalar\n1\n", "Octave's text format.*-v7"),
        (b"* 1\nNAME lp\nROWS\n N cost\n", "MPS"),
        (b"Minimize\n x\nSubject To\n x >= 1\n", "LP file"),
        (b'{"format": 1}', "JSON"),
        (b"PK\x03\x04\x00", "zip"),
        (b"\x00\x01\x02\x03\x00\x00", "binary"),
        (b"1\n1\n\x00\x00\x00", "line 3: a zero byte"),
        (b"MATLAB 5.0 MAT", "truncated"),
        (SDPA.decode().encode("utf-16")[:-1], "line 11: the value must be a number"),
        (SDPA.replace(b"0.25", b"0.2\xb55"), "line 7: the value must be a number"),
        (b"\x28\xb5\x2f\xfd\x04", "zstd"),
        (b"\x1b[31mhello", r"\\x1b"),
    ],
)
def test_a_foreign_file_is_named_for_what_it_is(file, cause):
    with pytest.raises(InputError, match=cause):
        parse(file)


@pytest.mark.parametrize(
    ("path", "requested", "expected"),
    [
        ("a.DAT-S.GZ", None, "sdpa"),
        ("a.b/c.mat.xz", None, "sedumi"),
        ("a.mat", "sdpa", "sdpa"),
        ("a.gz", None, "cbf"),
        ("-", None, "cbf"),
        (None, None, "cbf"),
    ],
)
def test_format_for(path, requested, expected):
    assert format_for(path, requested, "cbf") == expected


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_a_large_sparse_block_stays_sparse(format, side):
    problem = problem_of([Psd(20000)], [(0, 0, 19999, 1), (1, 7, 7, 2)], [1], side=side)
    tracemalloc.start()
    back = parse(written(problem, format))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert content(back)[:3] == content(problem)[:3]
    assert peak < 10**7


def test_reading_does_not_import_scipy(tmp_path):
    script = f"""
import sys
from pathlib import Path
from facered_cli.formats.files import read_problem
for content in {[SDPA, CBF, written(parse(SDPA), "sedumi")]}:
    Path("in").write_bytes(content)
    read_problem("in")
print([name for name in ("scipy", "h5py") if name in sys.modules])"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path) == "[]\n"
