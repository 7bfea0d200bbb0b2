"""The web console: a thin layer over the service. `server.serve` puts a `workbench.Workbench` on a page."""
