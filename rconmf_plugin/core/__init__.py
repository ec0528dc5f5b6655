"""The mathematics, on arrays of d bands by n pixels. `api` and `fit` are its front."""
