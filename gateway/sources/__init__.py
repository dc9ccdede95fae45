"""CAP on its way in: pushed, polled or streamed."""
