"""The resource tree and the operations on it. It knows nothing of warnings."""
