"""What a warning says and whether it concerns the site. No I/O."""
