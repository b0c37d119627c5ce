"""The paper's closed forms, real pulsars, and the particles and radiation of the sheet."""
