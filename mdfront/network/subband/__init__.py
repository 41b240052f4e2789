"""The architecture whose weights are shared across frequency: the default."""
