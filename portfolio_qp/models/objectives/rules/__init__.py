"""Rules that give weights without a forecast of returns, one a file."""
