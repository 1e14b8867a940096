"""A reader for each format, with the test by which its content is known."""
