"""What all formats share: files and folders, compression, limits, numbers and merging."""
