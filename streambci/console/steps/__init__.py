"""The work behind each step of the page. Nothing here knows of HTTP."""
