"""Find a problem's symmetry with no group given, and hold it to the points that have that symmetry."""
