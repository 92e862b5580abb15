"""Where broadcasts come from: mirrors, their downloads and logins, and the cache of what they gave."""
