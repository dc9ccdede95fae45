"""Appliances and the ways to reach them. Nothing here knows about warnings."""
