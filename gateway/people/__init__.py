"""Telling people what to do. Nothing here may delay an appliance."""
