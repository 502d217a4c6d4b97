"""Dynamic programming over the catalyst's states. docs/policy.md explains the method."""
