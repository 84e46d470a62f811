"""The checks that drivers/validate.py runs."""
