"""Holding the table while no law flies, and bringing it to rest."""
