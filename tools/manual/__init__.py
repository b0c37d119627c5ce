"""Reads the manual as a reader would, for the tests and for the site."""
