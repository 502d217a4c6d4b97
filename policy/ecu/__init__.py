"""A policy for an engine control unit: a small decision tree, in integers, as C."""
