"""Measure the FDR of recipes on a user's own features, with planted signals. Internal."""
