"""What the commands do: a strategy and data in, a labelled result out."""
