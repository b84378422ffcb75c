"""Posteriors: their peaks, whether they are proper, and draws from them."""
