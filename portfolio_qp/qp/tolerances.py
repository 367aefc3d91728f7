"""Every numerical threshold of the solvers. All are relative, so none depends on units.

A residual is compared with the sum of the magnitudes of the terms that make it up.
"""

# The largest residual that a certificate accepts. Solvers aim for CONVERGED, and the room between
# the two absorbs the rounding of ill-conditioned problems.
CERTIFIED = 1e-9
CONVERGED = 1e-12

# Where all terms of a residual vanish, their sum is noise. This share of the largest terms is
# added to it, so that noise is never compared with noise.
FLOOR = 1e-3

# A number this many times the median of its kind sets no scale but its own.
OUTLIER = 1e4

# A number below this share of the largest of its kind, and of one, is what rounding left of a zero.
# Here alone units matter: (10⁻¹⁷, 1) is taken for a zero and a one, and (1, 10¹⁷) for a one and a
# prohibitive figure. If that is mistaken, an answer may be refused.
RESIDUE = 1e-14

# Terms that cancel, such as large multipliers, add this share of themselves to a scale, which
# covers a solver's rounding. They add at most the second figure times a typical slope.
CANCELLED, MOST_CANCELLED = 1e-4, 1e2

# The error of one floating-point operation.
ROUNDING = 2.2e-16

# A reduced cost below this is zero, so the variable may differ between optima. It lies above what
# solvers leave behind, and below CERTIFIED, so that moving along a tie keeps the certificate.
TIE = 2e-10

# Two optima this close, as a share of the largest variable, are one point.
SAME_POINT = 1e-8

# A variable below this share of the largest is zero.
DUST = 2e-15

# A column whose part outside a span is below this share of its length lies in the span.
# Exact dependence leaves about 1e-15, times the condition of the span.
RANK = 1e-10

# How far past a bound a ratio test may go to find a large pivot, and the smallest pivot it takes.
BOUND_SLACK = 1e-13
PIVOT = 1e-10

# A point this many times larger than anything in the data may lie on an unbounded ray, where any
# residual looks small beside it. Only the active-set method can tell.
RUNAWAY = 1e6

# A negative eigenvalue below this share of the largest is rounding in a semidefinite matrix.
SEMIDEFINITE = 1e-10

# Keeps a ratio of two zeros at zero.
TINY = 1e-300
