"""Give each variable its part in a study, in the same way for files and for Python."""
