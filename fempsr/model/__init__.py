"""What is asked: frozen, validated, and with no finite elements."""

from fempsr.moved import forwarding

__getattr__ = forwarding(__name__)
