"""For a plant: `tables` reads its sheets, `results` solves them, and `advice` says what to do."""
