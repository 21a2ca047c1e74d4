"""The one test for a value: a feasible point of each side, found by correcting a solver's."""
