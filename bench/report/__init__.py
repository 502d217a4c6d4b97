"""One or more runs as a page that can be handed on."""
