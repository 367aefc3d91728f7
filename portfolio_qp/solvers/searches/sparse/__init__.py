"""Branch and bound for a convex problem with few non-zero variables, none of them small."""
