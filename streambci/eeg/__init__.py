"""What a signal is, from a file or a stream alike: channels, units, timeline, cues, recording."""
