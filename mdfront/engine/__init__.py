"""The engine: features or audio in, features or audio out, whole or live. Everything that enhances goes through it."""
