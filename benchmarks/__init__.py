"""Measurements behind docs/benchmarks.md and docs/default-recipe.md. Not part of the package."""
