"""Models of the noise. Each whitens a scatter matrix, and counts the eigenvalues above the rest."""
