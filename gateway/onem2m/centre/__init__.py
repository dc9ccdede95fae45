"""The centre of TS-0037: passing warnings on to other gateways."""
