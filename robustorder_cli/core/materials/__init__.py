"""The materials of a scene: the spectra that no non-negative mixture of the others gives."""
