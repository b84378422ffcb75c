"""Parquet, through the optional PyArrow: one file whole, or a data set in parts."""
