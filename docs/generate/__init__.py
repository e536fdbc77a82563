"""What the manual takes from the product itself. `make docs` writes it all again."""
