"""Checked data, joined to a checked model."""
