"""How people write headers, numbers and units, and how a message names a row."""
