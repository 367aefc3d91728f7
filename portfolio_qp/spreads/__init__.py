"""Prices of two assets in; their spread, and how it reverts, out."""
