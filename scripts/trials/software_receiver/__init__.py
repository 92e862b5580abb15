"""A made GPS L1 C/A signal, and gnss-sdr started on it. `scripts/trials/gnss-sdr-trial` and the tests use this."""
