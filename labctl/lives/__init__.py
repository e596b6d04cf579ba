"""Fitting and predicting lives from tables, DataFrames and logs."""
