"""What an allocation says beyond its weights: its factors, its past, and shocks to it."""
