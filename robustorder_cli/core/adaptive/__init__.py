"""The split of a scatter matrix into sources and noise."""
