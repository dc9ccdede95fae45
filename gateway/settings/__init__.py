"""The YAML schema and its error messages."""
