"""What several test files need. Shared fixtures are in conftest.py."""
