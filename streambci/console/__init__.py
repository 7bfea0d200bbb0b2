"""The web console: `web.server.serve` puts a `workbench.Workbench`, which holds the `steps`, on a page."""
