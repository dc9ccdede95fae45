"""What the gateway does at its registrar: register, subscribe and announce."""
