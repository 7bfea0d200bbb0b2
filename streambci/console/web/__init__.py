"""The web server and its page. It shows the workbench, and passes orders to it."""
