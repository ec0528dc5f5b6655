"""From a file to blocks of raw values: bands, nodata, the chosen area, the sample and the stream."""
