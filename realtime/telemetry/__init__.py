"""A run as seen and commanded from outside: JSON snapshots, commands and MQTT."""
