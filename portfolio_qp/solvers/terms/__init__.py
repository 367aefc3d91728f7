"""Problems with hinges and norms, solved as a sequence of plain ones that are exact at the end."""
