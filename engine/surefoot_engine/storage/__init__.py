"""Networks on disk: opening, saving, exporting and describing them."""
