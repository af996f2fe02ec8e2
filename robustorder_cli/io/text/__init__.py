"""Spectra in text tables, as instruments, spreadsheets, R and pandas write them."""
