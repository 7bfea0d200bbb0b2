"""The signal path. Pure and causal: explicit state, no clock, no I/O. Signals are in microvolts."""
