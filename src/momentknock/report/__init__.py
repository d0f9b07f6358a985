"""Tables, figures and pages. Internal."""
