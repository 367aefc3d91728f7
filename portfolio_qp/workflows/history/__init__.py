"""Accounts as their transactions leave them: read, booked, and set beside holdings."""
