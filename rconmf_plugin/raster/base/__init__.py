"""What reading and writing share: grids, and safe calls into GDAL."""
