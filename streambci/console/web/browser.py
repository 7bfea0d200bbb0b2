"""Opening the link, where there is a browser that could show it."""

import os
import sys
import threading
import webbrowser
from pathlib import Path

# Python falls back on these, which would take over the terminal and cannot run the page.
_TEXT_BROWSERS = {"www-browser", "links", "links2", "elinks", "lynx", "w3m"}


def open_if_graphical(link: str) -> bool:
    if sys.platform in ("win32", "darwin"):
        has_screen = "SSH_CONNECTION" not in os.environ
    else:
        has_screen = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if not has_screen:
        return False
    try:
        browser = webbrowser.get()
    except webbrowser.Error:
        return False
    if Path(getattr(browser, "name", "")).name in _TEXT_BROWSERS:
        return False
    # Some launchers return only when the browser closes.
    threading.Thread(target=browser.open, args=(link,), name="browser", daemon=True).start()
    return True
