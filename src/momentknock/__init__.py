"""Variable selection with Gaussian (two-moment) model-X knockoffs."""
