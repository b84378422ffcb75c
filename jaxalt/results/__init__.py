"""What users hold: `Fit` and `Fits`, their text and their files."""
