"""Covariances, S, the models that draw knockoffs, and groups: arrays in, arrays out."""
