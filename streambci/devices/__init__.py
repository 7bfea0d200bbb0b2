"""What obeys commands: keys, pointer, OSC, serial. It knows only the command messages."""
