"""What changes the store: the nightly run, the refresh, a rollback and a hold, and their steps."""
