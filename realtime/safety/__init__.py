"""What stands between a procedure and the engine. docs/safety.md explains the whole."""
