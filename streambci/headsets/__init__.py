"""What publishes a signal: amplifiers, replays and the simulated head."""
