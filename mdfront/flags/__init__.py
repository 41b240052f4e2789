"""Each command's flags, declared once as the fields of a dataclass. Nothing here is slow to import."""
