"""`discover`: the recommended analysis. Internal, but for the function and its result."""
