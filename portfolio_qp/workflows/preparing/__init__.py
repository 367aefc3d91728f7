"""A strategy and its files in; a `Study`, from which any date's model is built, out."""
