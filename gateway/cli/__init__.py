"""The pws-gateway command."""
