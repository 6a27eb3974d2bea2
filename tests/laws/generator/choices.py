"""Named random choices. Each name has its own stream, so a new choice moves no other."""

import zlib

import numpy as np


class Choices:
    def __init__(self, seed, pins):
        self.seed, self.pins, self.made = seed, pins, {}

    def rng(self, name):
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def pick(self, name, options):
        """One of a list, or of a dict's keys in proportion to its values."""
        weights = options if isinstance(options, dict) else dict.fromkeys(options, 1)
        shares = np.cumsum(list(weights.values()), dtype=float)
        position = np.searchsorted(shares, self.rng(name).random() * shares[-1], side="right")
        self.made[name] = self.pins.get(name, list(weights)[position])
        return self.made[name]

    def chance(self, name, probability):
        return self.pick(name, {True: probability, False: 1 - probability})
