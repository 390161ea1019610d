"""Lines of the envelope that a node watches. Nothing here loads on a node that has none."""
