"""FRAP by finite volumes and dense matrices. It shares no code with netdiff's engines."""

import numpy as np
from scipy.linalg import eigh


class Grid:
    """A square lattice of `size` unit tubes a side, in cells that end on the sides of any box whose
    corners are multiples of 1 / `cells`. The nodes in `opened` lead to an unbleached cell."""

    def __init__(self, size, cells, opened=()):
        self.positions = np.array([(x, y) for y in range(size + 1) for x in range(size + 1)], float)
        gaps = np.abs(self.positions[:, None] - self.positions).sum(axis=2)
        self.edges = np.argwhere(np.triu(gaps == 1))
        tail, head = self.positions[self.edges.T]
        along = (np.arange(cells)[:, None] + 0.5) / cells
        self.centres = (tail[:, None] + along * (head - tail)[:, None]).reshape(-1, 2)
        index = np.arange(len(self.centres)).reshape(-1, cells)
        self.matrix = flow = np.zeros((index.size, index.size))
        for a, b in zip(index[:, :-1].flat, index[:, 1:].flat, strict=True):
            flow[np.ix_([a, b], [a, b])] += cells**2 * np.array([[-1, 1], [1, -1]])
        for node in range(len(self.positions)):
            beside = index[:, [0, -1]][self.edges == node]
            flow[beside, beside] -= 2 * cells**2
            flow[np.ix_(beside, beside)] += 2 * cells**2 / len(beside) * (node not in opened)
        self.rates, self.modes = eigh(flow)

    def inside(self, low, high):
        return np.all((self.centres > low) & (self.centres < high), axis=1)

    def brightness(self, spot, times, *, D, mobile, dose, duration):
        """Shape (times, cells). Until time 0, the light bleaches at the rate dose / duration."""
        left = np.exp(-dose * spot)
        lost = 1 - left
        if duration:
            rates, modes = eigh(D * duration * self.matrix - dose * np.diag(spot))
            lost = modes @ (np.expm1(rates) / rates * (modes.T @ (dose * spot)))
        spread = np.exp(D * np.outer(times.clip(min=0), self.rates)) * (lost @ self.modes)
        after = mobile * (1 - spread @ self.modes.T) + (1 - mobile) * left
        return np.where(times[:, None] < 0, 1, after)
