"""Pictures of particles and spectra."""
