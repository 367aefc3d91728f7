"""From quotes to one table: one currency, one calendar, and returns without holes."""
