"""Many models, one table."""

from fempsr.moved import forwarding

__getattr__ = forwarding(__name__)
