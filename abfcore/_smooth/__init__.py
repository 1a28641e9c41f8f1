"""The smooth terms f."""
