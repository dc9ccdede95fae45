"""The daemon: public warnings in, confirmed appliance states out."""
