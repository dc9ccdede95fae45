"""Making appliances do what was decided, and checking that they did."""
