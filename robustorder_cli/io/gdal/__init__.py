"""What is read through GDAL, and the checks that keep it to local files."""
