"""The released import path of `fempsr.pulsar`."""

from fempsr.pulsar import CHARGE, LIGHT_SPEED, REST_ENERGY, Pulsar

__all__ = ["CHARGE", "LIGHT_SPEED", "REST_ENERGY", "Pulsar"]
