"""What makes the generated pages of the manual. Run scripts/write_reference.py."""
