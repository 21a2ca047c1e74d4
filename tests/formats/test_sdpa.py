import pytest
from formats.support import SDPA, content, parse, written

from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.runtime.errors import InputError

DENSE = b"""2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{1, 4}
{ { {0, -1},
    {-1, 0} }  {0.5, 0.25} }
{ { {1, 0}, {0, 0} } {1, 0} }
{ { {0, 0}, {0, 1} } {0, 1} }
"""


def test_the_file_states_the_lmi_side():
    data = [(0, 0, 0, 1), (0, 2, 2, 1), (1, 1, 1, 1), (1, 3, 3, 1), (2, 0, 1, 1), (2, 2, 2, -0.5), (2, 3, 3, -0.25)]
    assert content(parse(SDPA)) == ((Psd(2), Nonnegative(2)), data, [1, 4], "lmi", -1, 0)


def test_a_plain_file_is_written_back_with_its_numbers_in_order():
    assert list(map(float, written(parse(SDPA), "sdpa").split())) == list(map(float, SDPA.split()))


def test_dense_is_told_from_sparse_by_content():
    assert content(parse(DENSE)) == content(parse(SDPA))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"2\n2\n2 -2\n", b'"title\n* 3\n2 =mdim\n2 blocks\n{2S, -2} = 7 sizes\n'),
        (b"2 -2\n1 4\n", b"2\n-2\n1.0D+00\n+4e0\n"),
        (b"0 1 1 2 -1\n", b"0 1 2 1 -1\n"),
        (b"0 1 1 2 -1\n", b"0 1 2 1 -1\n0 1 1 2 -1.0\n"),
        (b"0 1 1 2 -1\n", b"2 1 1 1 0\n\n* among the entries\n0,1,1,2,-1d0 * after one\n"),
        (b"0 1 1 2 -1\n", b"0.0e+00 1.0e+00 1.0e+00 2.0e+00 -1.0e+00\n"),
    ],
)
def test_other_spellings_give_the_same_problem(old, new):
    assert content(parse(SDPA.replace(old, new))) == content(parse(SDPA))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (b"2\n2\n", b"-2\n2\n", 1, "at least 0"),
        (b"2\n2\n", b"1000000000000\n2\n", 1, "above the limit"),
        (b"2\n2\n", b"1000000\n2\n", 4, "too few objective"),
        (b"2 -2", b"2 0", 3, "cannot be 0"),
        (b"2 -2", b"2 2L", 3, "whole number"),
        (b"2 -2", b"2 -2 2", 3, "too many block sizes"),
        (b"2 -2", b"2000000 -2", 3, "above the limit"),
        (b"1 4\n", b"1\n", 4, "too few objective"),
        (b"2\n2\n2 -2", b"7\n2\n2 -2", 4, "too few objective"),
        (b"1 4\n", b"1,5 4\n", 4, "decimal comma"),
        (b"1 4\n", b"1 inf\n", 4, "finite"),
        (b"0.5", b"0,5", 6, "decimal comma"),
        (b"0.5", b"NaN", 6, "finite"),
        (b"0.5", b"2*3", 6, "must be a number"),
        (b"0.5", b"1e999", 6, "range of a double"),
        (b"0.5", b"1e-999", 6, "read as 0"),
        (b"0.5", b"1/0", 6, "divides by zero"),
        (b"0.5", b"1/2.5", 6, "must be a number"),
        (b"0.5", b"1/1" + b"0" * 400, 6, "read as 0"),
        (b"0.5", b"0." + b"0" * 400 + b"1", 6, "read as 0"),
        (b"0.5", b"1" + b"0" * 400, 6, "range of a double"),
        (b"0.5", b"1 / 2", 6, "needs 5 numbers"),
        (b"0.5", b"2 * 3", 6, "formula"),
        (b"0.5", b"2 *sqrt(3)", 6, "formula"),
        (b"1 4\n", b"1 4 / 3\n", 4, "formula"),
        (b"1 4\n", b"1 4 - 1e-3\n", 4, "formula"),
        (b"0 2 1 1", b"3 2 1 1", 6, "matrix 3 is out of range"),
        (b"0 2 1 1", b"0 3 1 1", 6, "block 3 is out of range"),
        (b"0 2 1 1", b"0 1 1 3", 6, "column 3 is out of range"),
        (b"0 2 1 1", b"0 1 1.5 1", 6, "cannot be the index"),
        (b"0 2 1 1", b"0 2 1 2", 6, "is diagonal"),
        (b"0 2 1 1", b"0 1 2 1", 6, "mirrors the one on line 5, with another value"),
        (b"0 2 1 1 0.5", b"0 1 1 2 -1", 6, "repeats the one on line 5"),
        (b"0 2 1 1 0.5", b"0 1 2 1 -1\n0 1 1 2 -1", 7, "duplicate"),
        (b"2 2 2 2 1\n", b"2 2 2", 11, "needs 5 numbers"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_cause(old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse(SDPA.replace(old, new, 1))
    assert caught.value.file.endswith("sample") and caught.value.line == line


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [(b"{-1, 0}", b"{-2, 0}", 5, "not symmetric"), (b"{0, 1} }\n", b"", 8, "only 16"), (b"0.5", b"0,5", 8, "comma")],
)
def test_a_fault_in_a_dense_file_is_refused(old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse(DENSE.replace(old, new))
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(b"1 1 1", "needs 5"), (b"1 1 1 1 x\n0 1 1 1 1", "must be a number"), (b"1 1 7 7 2", "on line 18")],
)
def test_lines_are_counted_through_a_long_file(fault, cause):
    entries = b"".join(b"1 1 %d %d 1.5\n\n" % (k, k) for k in range(1, 30001))
    with pytest.raises(InputError, match=cause) as caught:
        parse(b"* title\n1\n1\n-30000\n1\n" + entries + fault)
    assert caught.value.line == 60006


@pytest.mark.parametrize("number", ["1.000000000000000056e-01", f"{0.1:.40f}", "0." + "3" * 40, "1." + "0" * 40])
def test_long_numbers_that_lose_nothing_pass_without_a_note(number):
    problem = parse(SDPA.replace(b"1 4\n", f"1 {number}\n".encode()))
    assert (float(problem.b[1]), problem.source.notes) == (float(number), ())


def test_rounding_a_high_precision_number_is_noted():
    [note] = parse(SDPA.replace(b"0.5", b"3.14159265358979323846264338"), numbers="doubles").source.notes
    assert note.startswith("line 6") and "rounded" in note


@pytest.mark.parametrize("number", [b"0.5000000000000000000000001", b"10000000000000001"])
def test_a_double_that_would_pass_for_another_exact_number_is_refused(number):
    with pytest.raises(InputError, match="more digits than a double") as caught:
        parse(SDPA.replace(b"0.5", number), numbers="doubles")
    assert caught.value.line == 6


@pytest.mark.parametrize("remark", [b"* 2nd entry", b"* 3 of them", b"*", b'" 2 * 3'])
def test_a_remark_after_an_entry_is_no_formula(remark):
    assert content(parse(SDPA.replace(b"0.5", b"0.5 " + remark))) == content(parse(SDPA))


def test_a_bad_index_does_not_make_a_file_dense():
    """Three lines of five numbers are also three dense diagonals."""
    with pytest.raises(InputError, match="row 7 is out of range") as caught:
        parse(b"2\n1\n-5\n3 4\n0 1 2 2 8\n1 1 7 7 2\n2 1 5 5 3\n")
    assert caught.value.line == 6


@pytest.mark.parametrize("mark", ["INTEGER", "INTEGERS*", " INTEGERS", "INTEGER_VARS", "RANK1", "RANK1S", "RANKONE"])
def test_marks_need_relax(mark):
    marked = SDPA + f"*{mark}\n*1\n".encode()
    with pytest.raises(InputError, match="--relax") as caught:
        parse(marked)
    assert caught.value.line == 12
    assert mark.strip()[:4] in parse(marked, relax=True).source.notes[0]


def test_a_comment_in_capitals_is_no_mark():
    assert not parse(b"* RANKING of teams\n* 2004\n" + SDPA).source.notes


def test_an_empty_constraint_is_kept():
    assert parse(b"2\n1\n1\n0 3\n2 1 1 1 1\n").b.tolist() == [0, 3]
