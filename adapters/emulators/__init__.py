"""The far side of each wire, for the demo and the tests."""
