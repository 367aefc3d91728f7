"""Prices in; screened pairs, hedges, z-scores and signals out."""
