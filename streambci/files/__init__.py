"""Recordings on disk, one format a file, and the models folder."""
