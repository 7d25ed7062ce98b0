"""The primary and two sources on three hosts. ``pytest -s`` prints the figures."""

import json
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from network_hosts import network
from scipy.linalg import solve_discrete_are

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.nodes import plan
from transfer_estimation.nodes.processes import running

SIGMAS = {"own": 2.0, "east": 0.05, "west": 0.05}
SOURCES = ("east", "west")
PERIOD, PROCESS_NOISE = 0.1, 0.02
# With every noise known, the least variance that honest counting allows is known too.
PARAMETERS = {
    "primary": ["own"],
    "sources": list(SOURCES),
    "estimator": "kalman",
    "model.type": "constant_velocity",
    "model.process_noise": PROCESS_NOISE,
    **{f"sensors.{name}.topic": f"/{name}" for name in SIGMAS},
    **{f"sensors.{name}.sigma": sigma for name, sigma in SIGMAS.items()},
}
ACCURATE = 0.1
SUMMARIES = {
    "primary": ["own"],
    "sources": list(SOURCES),
    **{f"sensors.{name}.topic": f"/{name}" for name in SIGMAS},
    "estimator": "adaptive",
    "transfer.rule": "summary",
    "transfer.rate": 2.0,
}


class Site:
    """The hosts, their processes, and what the primary has published."""

    def __init__(self, stack, folder):
        self.hosts = dict(zip(SIGMAS, stack.enter_context(network(*SIGMAS)), strict=True))
        self.log, self.nodes = folder / "nodes.log", {}
        self._stack, self._record = stack, folder / "record"
        self._record.touch()
        for name, sigma in SIGMAS.items():
            driver = [sys.executable, str(Path(__file__).with_name("network_sensor.py")), name]
            driver += [str(sigma), *[str(self._record)] * (name == "own")]
            stack.enter_context(running(self.hosts[name].command(driver), folder / "drivers.log"))

    def start(self, name, parameters=PARAMETERS):
        specs = dict(zip(SIGMAS, plan.estimator_nodes(from_parameters(parameters)), strict=True))
        command = self.hosts[name].command(specs[name].command())
        self.nodes[name] = self._stack.enter_context(running(command, self.log))

    def kill(self, name):
        self.nodes[name].kill()
        self.nodes[name].wait()

    def lose(self, percent):
        for host in self.hosts.values():
            host.lose(percent)

    def column(self, key, since, name=None):
        """Times and values since a time: of the estimates, or of one of the primary's statuses."""
        name = name and f"transfer_estimation primary: {name}"
        lines = map(json.loads, self._record.read_text().split("\n")[:-1])
        rows = [(r["t"], r.get(key, 0)) for r in lines if r["t"] >= since and r.get("name") == name]
        return np.array(rows, float).reshape(-1, 2).T

    def used(self, source, since):
        counts = self.column("used", since, source)[1]
        return counts[-1] - counts[0] if len(counts) else 0

    def rate_used(self, since):
        """Readings a second that the primary has used, for each source."""
        span = np.ptp(self.column("used", since, SOURCES[0])[0])
        return np.mean([self.used(source, since) for source in SOURCES]) / span

    def rmse(self, since):
        errors = self.column("error", since)[1]
        return np.sqrt(np.mean(errors**2)) if len(errors) else np.inf

    def wait(self, condition):
        deadline = time.time() + 120
        while not condition():
            assert time.time() < deadline, self.log.read_text()
            time.sleep(0.2)

    def observe(self, seconds):
        """Wait until the primary has reported for so long, and give the time when that began."""
        since = time.time()
        self.wait(lambda: len(self.column("used", since + seconds, "own")[0]))
        return since

    def recover(self, event, within=ACCURATE):
        """Wait until both sources are in use again and a whole second is accurate."""
        since = time.time()
        self.wait(lambda: all(self.used(source, since) >= 5 for source in SOURCES))
        self.wait(lambda: self.rmse(time.time() - 1.0) < within)
        print(f"{event}: both sources in use and accurate within {time.time() - since:.1f} s")

    def measure(self, label, seconds):
        self.observe(2)  # discovery goes on for a moment after a start
        before = self.hosts["east"].bytes_sent()
        since = self.observe(seconds)
        sent = (self.hosts["east"].bytes_sent() - before) / (time.time() - since)
        used, rmse = self.rate_used(since), self.rmse(since)
        print(f"{label}: {sent:.0f} B/s a source, {used:.1f} readings/s, RMSE {rmse:.3f} m")
        return sent, used, rmse


@pytest.fixture
def site(domain, tmp_path):
    with ExitStack() as stack:
        site = Site(stack, tmp_path)
        yield site
    assert "Traceback" not in site.log.read_text()


def least_variance():
    """Of a position, in the steady state of a filter that gets every sample once."""
    transition, output = np.array([[1, PERIOD], [0, 1]]), np.array([[1.0, 0.0]])
    noise = PROCESS_NOISE * np.array([[PERIOD**3 / 3, PERIOD**2 / 2], [PERIOD**2 / 2, PERIOD]])
    information = sum(sigma**-2 for sigma in SIGMAS.values())
    prior = solve_discrete_are(transition.T, output.T, noise, [[1 / information]])[0, 0]
    return 1 / (1 / prior + information)


@pytest.mark.parametrize(
    ("parameters", "sent"), [(PARAMETERS, 10), (SUMMARIES, 4)], ids=["increment", "summary"]
)
def test_loss_partition_and_restarts(site, parameters, sent):
    """A source has ``sent`` readings a second: a summary holds two."""
    for name in SIGMAS:
        site.start(name, parameters)
    site.recover("start")
    began = time.time()
    site.measure("no loss", 5)

    site.lose(30)
    _, used, rmse = site.measure("30 % loss", 10)
    assert used > 0.4 * sent
    assert rmse < ACCURATE

    site.lose(100)
    cut = site.observe(10)
    assert site.used("east", cut + 3) == 0
    assert site.rmse(cut + 8) > ACCURATE
    site.lose(30)
    site.recover("partition healed, 30 % loss")

    site.kill("east")
    site.observe(2)
    site.start("east", parameters)
    site.recover("source restarted, 30 % loss")

    gaps = np.diff(site.column("error", began)[0])
    print(f"longest gap in the output: {gaps.max():.2f} s")
    assert 0 < gaps.min() <= gaps.max() < 2.0

    site.kill("own")
    site.start("own", parameters)
    site.recover("primary restarted, 30 % loss")
    if parameters is PARAMETERS:
        assert site.column("variance", 0)[1].min() > 0.999 * least_variance()
    else:  # it learns its noise, so its honesty shows only against its errors
        errors, variances = (site.column(key, began)[1] for key in ("error", "variance"))
        nees = np.median(errors**2 / variances[: len(errors)]) / np.log(4)
        print(f"median NEES, over that of an honest filter: {nees:.2f}")
        assert nees < 2


def test_a_lower_transfer_rate_sends_less_and_loses_no_increment(site):
    site.start("own")
    figures = []
    for more in ({}, {"transfer.rate": 1.0}):
        for source in SOURCES:
            site.start(source, {**PARAMETERS, **more})
        site.recover("start", within=0.3)
        figures.append(site.measure(f"transfer.rate {more.get('transfer.rate', 'unset')}", 8))
        for source in SOURCES:
            site.nodes[source].terminate()
            site.nodes[source].wait()
    (often, _, _), (seldom, used, rmse) = figures
    assert seldom < 0.7 * often
    assert used == pytest.approx(1 / PERIOD, rel=0.25)
    assert rmse < 0.3
