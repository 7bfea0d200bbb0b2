"""Decisions in, commands out. Pure: the time is passed in."""
