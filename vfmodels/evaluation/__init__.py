"""Comparing fits, forecasting from them and judging progression. No model is known here by name."""
