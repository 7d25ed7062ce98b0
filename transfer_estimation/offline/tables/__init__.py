"""CSV and TUM tracks, as people save them."""
