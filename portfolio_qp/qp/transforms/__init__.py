"""A problem in other forms: absolute values split, rows softened, presolved, as an LCP."""
