"""What users hold. It checks arguments, adds labels and delegates."""
