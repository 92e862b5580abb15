"""What is stored: the folder of publications, the archive, and the operator's controls."""
