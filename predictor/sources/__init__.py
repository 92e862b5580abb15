"""Where broadcasts come from: mirrors, their downloads and their logins."""
