"""Answers in the user's terms: conflicts, shadow prices and warnings."""
