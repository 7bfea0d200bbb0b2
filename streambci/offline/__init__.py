"""Training and evaluation on recordings, through the same signal path as the live service."""
