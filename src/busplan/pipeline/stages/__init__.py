"""The steps of each stage. steps.py puts them in order."""
