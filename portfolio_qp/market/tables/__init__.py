"""From any file that a person saved to rows of cells, and from cells to numbers and dates."""
