"""What every kind of file needs: staged outputs, text encodings, ENVI headers and wavelength units."""
