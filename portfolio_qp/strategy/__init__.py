"""The strategy file: one module a table, and no arithmetic."""
