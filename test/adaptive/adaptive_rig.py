"""A simulated robot, and a way to run measurements through the default estimator."""

from typing import NamedTuple

import numpy as np

from transfer_estimation import Measurement, from_parameters
from transfer_estimation.scenarios.studies.engine import Team
from transfer_estimation.tracking.smoothing import Smoother
from transfer_estimation.values import SECOND

XY = ("x", "y")
SIX = ("roll_rate", "pitch_rate", "yaw_rate", "ax", "ay", "az")


def sample(time, sensor, components, value, variance=0.0, **rest):
    covariance = variance * np.eye(len(components))
    value = np.atleast_1d(np.array(value, float))
    return Measurement(round(time * SECOND), sensor, components, value, covariance, **rest)


class Robot:
    """Drives loops at about 1 m/s, from a heading that the estimator is not told."""

    def __init__(self, seconds, step=0.1, heading=2.5, seed=0):
        self.rng = np.random.default_rng(seed)
        self.times = times = np.arange(1, round(seconds / step) + 1) * step
        self.speed, self.turn = 1 + 0.4 * np.sin(times / 7), 0.08 + 0.25 * np.sin(times / 5)
        self.yaw = heading + 0.08 * times + 1.25 * (1 - np.cos(times / 5))
        velocity = self.speed * np.exp(1j * self.yaw)
        path = (np.cumsum(velocity) - velocity / 2) * step
        self.position = np.column_stack([path.real, path.imag])

    def stream(self, sensor, components, values, sigma, keep=slice(None), **rest):
        values = (values + self.rng.normal(0, sigma, values.shape)).round(9)
        pairs = zip(self.times[keep], values[keep], strict=True)
        return [sample(time, sensor, components, value, **rest) for time, value in pairs]

    def odometry(self, scale=1.0, **rest):
        rates = np.column_stack([scale * self.speed, self.turn])
        return self.stream("wheels", ("vx", "yaw_rate"), rates, 0.01, **rest)

    def gyro(self, turn=None, **rest):
        turn = self.turn if turn is None else turn
        return self.stream("imu", ("yaw_rate",), turn[:, None], 0.005, kind="imu", **rest)

    def drive(self, speed, turn, heading=2.5):
        """Drive otherwise."""
        step = self.times[0]
        self.speed, self.turn = speed + 0 * self.times, turn + 0 * self.times
        self.yaw = heading + (np.cumsum(self.turn) - self.turn / 2) * step
        velocity = self.speed * np.exp(1j * self.yaw)
        path = (np.cumsum(velocity) - velocity / 2) * step
        self.position = np.column_stack([path.real, path.imag])
        return self

    def imu(self, shaking=1.0, **rest):
        """Six axes. ``shaking`` is a factor on the noise, for each sample or for all."""
        zero, ahead = 0 * self.times, np.gradient(self.speed, self.times)
        six = np.column_stack([zero, zero, self.turn, ahead, self.speed * self.turn, zero + 9.81])
        sigma = np.outer(zero + shaking, (0.002,) * 3 + (0.02,) * 3)
        return self.stream("imu", SIX, six, sigma, kind="imu", **rest)

    def fixes(self, sigma, error=0.0, sensor="fix", **rest):
        return self.stream(sensor, XY, self.position + error, sigma, **rest)

    def ranges(self, offset=0.0, scale=1.0):
        centre, corners = self.position.mean(0), [(-15, -15), (15, -15), (15, 15), (-15, 15)]
        streams = []
        for number, anchor in enumerate(centre + corners):
            ranges = scale * np.hypot(*(self.position - anchor).T) + offset
            rest = {"keep": slice(number % 2, None, 2), "origin": (*anchor, 0.0)}
            streams += self.stream(f"anchor{number}", ("range",), ranges, 0.05, **rest)
        return streams


class Run(NamedTuple):
    times: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    nees: np.ndarray
    learned: dict
    ledger: dict
    smoothed: np.ndarray | None
    sigmas: np.ndarray
    incidents: list
    estimates: list
    calibration: dict

    def rmse(self, start=0.0, end=np.inf, errors=None):
        errors = self.errors if errors is None else errors
        return np.sqrt(np.mean(errors[(self.times >= start) & (self.times <= end)] ** 2))


def run(robot, measurements, sources=(), smooth=False, **settings):
    """Estimates twice a second. Keys of ``settings`` have ``__`` for a dot."""
    names = sorted({each.sensor for each in measurements})
    flat = {f"sensors.{name}.topic": f"/{name}" for name in names}
    flat.update({key.replace("__", "."): value for key, value in settings.items()})
    primary = [name for name in names if name not in sources]
    team = Team(from_parameters({"primary": primary, "sources": list(sources), **flat}))
    smoother = Smoother(team.primary.timeline) if smooth else None
    waiting, estimates = sorted(measurements, key=lambda each: each.stamp, reverse=True), []
    rows = slice(4, None, 5)
    for time in robot.times[rows]:
        while waiting and waiting[-1].stamp <= round(time * SECOND):
            team.add(waiting.pop())
        estimates.append(team.primary.estimate(round(time * SECOND)))
    means = np.array([estimate.mean for estimate in estimates])
    miss = means[:, :2] - robot.position[rows]
    spreads = np.array([estimate.covariance[:2, :2] for estimate in estimates])
    nees = (np.linalg.solve(spreads, miss[..., None])[..., 0] * miss).sum(1) / 2
    learned, smoothed = team.primary.learned(), None
    if smoother:
        found = smoother.estimates(estimates[0].stamp, estimates[-1].stamp, SECOND // 2)
        smoothed = np.hypot(*(np.array([each.mean[:2] for each in found]) - robot.position[rows]).T)
    errors = np.hypot(*miss.T)
    rest = smoothed, np.sqrt(spreads.trace(0, 1, 2)), team.primary.incidents(), estimates
    found = {each[:2]: each for each in team.primary.calibration()}
    return Run(robot.times[rows], means, errors, nees, learned, team.primary.ledger, *rest, found)
