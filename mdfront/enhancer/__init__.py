"""The `Enhancer`, and all that stands on it: features or audio, whole, long or live, from one microphone or many."""
