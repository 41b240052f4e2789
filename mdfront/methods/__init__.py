"""Masks, imputers, and the chain that joins them."""
