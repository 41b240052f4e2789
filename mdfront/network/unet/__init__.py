"""The architecture of the first release, which model files of format 1 hold."""
