"""A short list of changes to today's service, tested on days left out. docs/advice.md has the method."""
