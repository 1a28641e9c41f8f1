"""The proximal terms g."""
