"""The steps of `pvemu profile`, each from rows of weather to rows of weather."""
