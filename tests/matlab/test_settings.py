import pytest

from facered_cli.formats.matlab.values import Matrix
from facered_cli.matlab.settings import Settings


def test_structure_has_the_default_of_reduce():
    assert Settings.of({}).structure is None


@pytest.mark.parametrize("given", [True, False])
def test_structure_is_taken_as_given(given):
    assert Settings.of({"structure": Matrix.of([given], "")}).structure is given
