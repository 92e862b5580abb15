"""The trials of `tune`. Each has a loss, to be made small, and knobs: lists of constants that move together."""
