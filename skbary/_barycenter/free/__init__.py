"""Free support: the search for atoms and masses together."""
