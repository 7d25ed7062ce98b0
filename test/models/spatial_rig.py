"""Random states in 3D, and numerical Jacobians over their errors."""

import numpy as np
from scipy.spatial.transform import Rotation

from transfer_estimation.models.blocks import ATTITUDE, BODY, Layout, Nominal

ROWS = 4


def random_state(blocks=(), seed=0, rows=ROWS):
    """Any heading, tilted up to 1 rad, at about 2 m/s and 0.5 rad/s. Blocks follow their priors."""
    rng, layout = np.random.default_rng(seed), Layout(tuple(blocks))
    values = np.zeros((rows, layout.size))
    values[:, :BODY] = rng.normal(size=(rows, BODY)) * np.repeat([5.0, 1.2, 0.0, 0.3], 3)
    for block in blocks:
        values[:, layout.at[block.name]] = rng.normal(
            block.mean, block.sigma, (rows, len(block.sigma))
        )
    assert not values[:, ATTITUDE].any()
    angles = rng.uniform(-1, 1, (rows, 3)) * (1.0, 1.0, np.pi)
    return Nominal(layout, values, Rotation.from_euler("xyz", angles).as_matrix())


def slopes(function, state, step=1e-5):
    """Central differences ``(b, m, n)`` of a function of the state, by each of its errors."""
    columns = []
    for error in np.eye(state.layout.size) * step:
        error = np.tile(error, (len(state.values), 1))
        columns.append((function(state.plus(error)) - function(state.plus(-error))) / (2 * step))
    return np.stack(columns, -1)


def matrix(state, size, jacobians):
    """Jacobians by block as one ``(b, size, n)``, without the blocks that the state lacks."""
    whole = np.zeros((len(state.values), size, state.layout.size))
    for name in jacobians.keys() & state.layout.at.keys():
        whole[:, :, state.layout.at[name]] = jacobians[name]
    return whole


def calibration(state):
    return {name: state.block(name) for name in state.layout.blocks}
