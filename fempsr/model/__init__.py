"""What is asked: frozen, validated, and with no finite elements."""
