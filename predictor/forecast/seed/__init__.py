"""Seeds: the few numbers that define each predicted orbit, for a device to integrate. See docs/reference/seed.md."""
