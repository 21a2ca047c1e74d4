"""The tolerances that claims rest on. All are relative. A constant that only steers a search is in its own file."""

ROUNDING = 2.0**-52
"""The error of one operation on doubles."""

DATA_ERROR = 1e-13
"""What a rounded number is taken to carry, unless the user states more: some hundreds of roundings."""

SAFETY = 10
"""A margin counts as real when it is this many times the error. Less than that may be charged as backward error."""

MOST_EXPLAINED = 1000
"""No answer is given for a problem that is more than this many times the data's error away."""

SLIGHT_WEIGHT = 1e-8
"""A numerical step does not count as using a row whose multiplier is below this share of the largest."""

CLEAR_MARGIN = 1e-4
"""With this margin, a face that has simple fractions as coordinates cannot be an effect of rounding the data."""

NUMERICAL_FACE_ERROR = 1e-12
"""The least error that data carry on a numerical face, whose basis is less accurate than its backward error."""

THINNEST_SEEN = 1e-12
"""With exact data, an interior thinner than this is believed only from an exact point."""

PROJECTED_DEPTH = 1e-5
"""A projection onto the equations shows an interior only from this far inside the cone."""

LARGEST_MISS, HIDDEN = 1e-8, 1e-9
"""The residual of a sparse solver's interior point, and that over its depth.

A direction that such a point hides needs its rows to cancel to the second share.
"""

INDEPENDENT_CUTS, FACE_NOISE = 1e-9, 2e-11
"""The least angle between the vectors that a numerical step removes, and the size below which an entry is zero."""

CHANCE = 1e-3
"""A number is taken for a simple fraction only if it is this unlikely to lie so near one by accident."""

LARGEST_BACKWARD_ERROR = 1e-2
"""A problem further off than this is not a nearby one."""

NEARLY_PARALLEL = 1e-6
"""A constraint this near the span of the others would be lost in a solver's tolerance."""

FEASIBLE_IN_DOUBLES = 1e-11
"""The residual that rounding leaves an interior-point method with, on a problem whose interior is thin."""

COMPLEMENTARY = 100
"""A pair is strictly complementary if the square of its sum's least eigenvalue is this many times its gap."""

VANISHING = 1e-2
"""A row or line whose terms all vanish at a point is measured against this share of its unit."""

VALUE_SLACK = 10
"""A value must be good to this many times the tolerance on residuals."""

OWN_SIZES = 500
"""Beyond 1, a value's error is measured against at most this multiple of the value, which leaves it two digits."""

PROBES, PROBE_MISS = 3, 1e-2
"""So many random residuals must be corrected to within this share, or a Newton system may be overlooking a row."""

LEAST_SIZE = 1e-8
"""The test of a primal-dual pair takes each number to be at least this share of its unit."""

MISSED_OUTRIGHT = 0.1
"""An equation that is missed by this share of its own terms is not met at all."""

INSIDE_AFTER_RESTART = 1e-3
"""The margin of a point at high precision, in coordinates where it is about the identity and errors about 1e-16."""

CLEAR_GAP = 100
"""Two values differ if they are this many times their errors apart."""

KEPT_SHARE, GAP_SHARE = 0.7, 1e-2
"""An eigenvalue has a positive limit if it keeps the first share while the duality gap falls to the second."""

ROUGHEST_OPTIMAL_FACE = 1e-5
"""The error of an optimal face's axes, beyond which it decides nothing."""

FEW_BITS = 12
"""What is left when doubles cancel often has at most this many significant bits. Other rounded numbers seldom do."""

SMALLEST_CANCELLATION, LARGEST_CANCELLATION = 2.0**-70, 2.0**-49
"""When a row cancels, rounding leaves between these shares of an ordinary row's size."""

ROUGHEST_SUBSPACE = 1e-11
"""The most by which a numerical subspace may fail to be invariant under a symmetry."""


def posing_margin(error: float, steps: int) -> float:
    """The largest margin that an error in a face can cause after so many steps, by Sturm's error bound."""
    return float(min(3 * error**0.5**steps, 0.01))
