"""A regular package, since a stray `tests` among the dependencies would hide a namespace."""
