"""Raw values that a PDS3, ISIS2 or ESRI label describes. GDAL misreads many such labels."""
