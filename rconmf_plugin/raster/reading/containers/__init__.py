"""HDF5 and netCDF files: finding the cube, its axes, its wavelengths and its place, whoever made them."""
