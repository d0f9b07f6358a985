"""Read a user's data file, in the forms that people really have. Internal."""
