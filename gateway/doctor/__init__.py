"""Tests of the machine and its peers. None moves an appliance or opens a serial port."""
