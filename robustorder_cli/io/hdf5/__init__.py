"""HDF5 and NetCDF-4, and the products stored in them."""
