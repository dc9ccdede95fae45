"""What travels between oneM2M nodes, whatever carries it. No I/O."""
