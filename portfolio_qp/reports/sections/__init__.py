"""The sections of reports. Each is a function that yields elements, and a line in contents.py."""
