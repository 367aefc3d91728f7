"""The set of optima: whether it is one point, its member of least norm, its vertices."""
