"""The plots, and what a fit gives for them to draw."""
