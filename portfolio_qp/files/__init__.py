"""Bytes and text in and out: finding, unpacking, decoding and writing files."""
