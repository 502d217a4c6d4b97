"""The simulated test cell. It meets the runtime only on the wire."""
