"""What to do about the warnings in force. No I/O; time is an argument."""
