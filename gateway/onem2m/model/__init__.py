"""Resource types and SDT models as data, and validation against them. No I/O."""
