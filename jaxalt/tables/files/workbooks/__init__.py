"""Workbooks: calamine reads the values, after a survey of the file for what it would miss."""
