"""Turns a configuration into studies, files and job settings for the Snakefile. Internal."""
