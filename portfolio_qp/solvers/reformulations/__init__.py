"""The papers' methods that restate a problem, and solve that with the others."""
