"""Everything live: the decoding loop, hot swap, recording and calibration."""
