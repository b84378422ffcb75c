"""Axes, scales, marks and labels that every plot shares."""
