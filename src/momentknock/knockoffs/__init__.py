"""Moments, the vector s and the Gaussian generator: arrays in, arrays out."""
