"""One method a file, each on the standard form, to be read beside its paper."""
