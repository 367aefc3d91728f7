"""The sections of reports. Each is a function that yields parts, and a line in contents.py."""
