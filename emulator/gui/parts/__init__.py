"""The small parts that every view is made of."""
