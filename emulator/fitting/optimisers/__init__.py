"""General optimisers, which know nothing of PV modules."""
