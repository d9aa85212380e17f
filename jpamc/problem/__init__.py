"""What the user stated: labels and the exact objective."""
