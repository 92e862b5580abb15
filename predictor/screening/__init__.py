"""Which records are whose, and which to believe."""
