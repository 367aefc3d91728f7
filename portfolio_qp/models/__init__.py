"""A strategy and its estimates in; a Problem with named limits, its optimum and the reasons out."""
