"""What takes many solves: parametric paths, roots and tests of feasibility."""
