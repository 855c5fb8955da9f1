"""The distributions of the innovations, a file each."""
