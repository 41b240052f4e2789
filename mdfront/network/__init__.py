"""The network: its inputs, its architectures, and their training."""
