"""The appliances as TS-0037 equipment and TS-0023 devices: views of the engine."""
