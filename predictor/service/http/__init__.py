"""The server, which only reads the store."""
