"""How the data and the truth of each study are made. Internal."""
