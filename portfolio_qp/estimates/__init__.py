"""Returns in; yearly means and a factored covariance out."""
