"""Mathematics with no clock and no device."""
