"""The examples and tables of the papers that docs/methods.md cites, one module a paper."""
