"""Mathematics that knows nothing of pulsars."""
