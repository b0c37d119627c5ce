"""Matplotlib figures and PyVista views. Solving imports nothing from here."""
