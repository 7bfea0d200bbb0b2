"""The outside world: recordings, LSL, MQTT and the simulated headset.

Files and live streams share one way in: `channels`, `units`, `timeline` and `cues`.
"""
