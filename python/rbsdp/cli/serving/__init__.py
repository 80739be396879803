"""The parts of `rbsdp serve`."""
