"""The web console. It has a process of its own, which a `host.Host` starts beside the live loop.

browser ◄─► web ◄─► workbench ─► steps ◄─ line ─► host ─► service
"""
