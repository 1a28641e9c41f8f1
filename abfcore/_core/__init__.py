"""The compiled core. Nothing in this package is public."""
