"""Branch and bound for a convex problem plus piecewise linear curves that are not convex."""
