"""The particles and radiation of the sheet, and their comparison with Fermi's pulsars."""
