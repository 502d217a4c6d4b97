"""The transports: real CAN buses and serial ports."""
