"""The catalyst and engine models."""
