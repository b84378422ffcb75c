"""The plots and the report of a degradation fit."""
