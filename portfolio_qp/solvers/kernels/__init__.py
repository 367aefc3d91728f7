"""What the methods share: factorisations, the Newton kernel, limits on effort, threads."""
