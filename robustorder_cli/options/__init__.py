"""Every option, declared once. Nothing here imports NumPy, so wrong usage fails at once."""
